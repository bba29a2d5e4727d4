"""``rp.solve``: an h-adaptive partition of unity method that meets a tolerance.

It is not the paper's scheme. It solves

    -div(a grad u) + b·grad u + c u = f,    with    α u + β a ∂u/∂n = g    on the boundary,

on overlapping patches, by least-squares collocation on each, joined by an overlapping Schwarz
method. Start with ``loop``. Nothing below uses anything on a line above its own.

============================  =============================================================
``loop``                      solve, estimate, mark, refine
``refinement``, ``messages``  the next tree; what a run says when it gives up
``estimator/``                the a posteriori error estimator
``assembly/``                 overlapping Schwarz, solved by nested dissection or GMRES
``singularities/``            corner asymptotics: where u is singular, and with what exponents
``sampling/``                 detection of narrow features, poles and jumps in the data
``discretisation/``           quadtree, patches, splines, enrichment, collocation and QR
``rounding``                  the tolerances that mean "only rounding"
============================  =============================================================

These words come from the rest of the module:

- A *material* is a part of the domain in which no data jumps, and an *interface* lies between two.
- A *face* is a smooth piece of a boundary; ``across`` is the material beyond it, if there is one.
  A *stretch* is a piece of a face that has a condition of its own.
- ``domain.ulp`` is the rounding of a coordinate. A point within ``domain.slack`` of the boundary is
  on it. ``domain.nudged`` moves a point by ``domain.hair``, a few slacks, to one side of a face.
- ``material.least_a`` is the least conductivity if a is constant, and 0 if it varies.

Works are cited by author and year, from the book's bibliography.
"""

from .loop import solve

__all__ = ["solve"]
