"""``rp.solve``, a partition of unity method that meets a tolerance. It is not the paper's scheme.

Start with ``loop``. No file below uses one on a line above its own.

=====================================  ======================================================
``loop``                               solve, review and split
``endings``                            what a run says when it gives up
``review``                             the tests of one solve, in their order
``marking``, ``check``, ``hidden``     which patches to split; the estimate; what nodes miss
``sensitivity``, ``residuals``         how much errors are amplified; what the probes show
``workspace``, ``probes``              solves on a tree, with reuse; where else one is tested
``coupling``, ``features``, ``edges``  the global solve; rough data inside, and on the boundary
``local``, ``blocks``, ``solution``    one patch's problem; block solvers; the blend
``uniqueness``, ``transects``          refusing pure Neumann problems; data along lines
``lattice``                            sampling the data
``rows``, ``layout``                   the equations at nodes; where the nodes go
``patch``, ``space``, ``tree``         patches, their splines, and the cells under them
=====================================  ======================================================
"""

from .loop import solve

__all__ = ["solve"]
