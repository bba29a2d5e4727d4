"""``rp.solve``, a partition of unity method that meets a tolerance. It is not the paper's scheme.

Start with ``loop``. Each line below uses only the lines under it.

===================================  ==================================================
``loop``                             solve, mark, check and split
``marking``, ``check``               which patches to split; the error estimate
``workspace``, ``residuals``         solves on a tree, with reuse; what the probes show
``coupling``, ``probes``             the global solve; where else a solve is tested
``local``, ``blocks``, ``solution``  one patch's problem; block solvers; the blend
``uniqueness``, ``features``         refusing pure Neumann problems; spikes and poles
``lattice``                          sampling the data
``rows``, ``layout``                 the equations at nodes; where the nodes go
``patch``, ``space``, ``tree``       patches, their splines, and the cells under them
===================================  ==================================================
"""

from .loop import solve

__all__ = ["solve"]
