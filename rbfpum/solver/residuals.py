"""Residuals that the nodes do not show: predicted from f, or found at the probes."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices, tensor
from ..equation.problems import Elliptic
from .coupling import Fit
from .directions import rough_axes, tails
from .layout import interior_ticks
from .patch import Patch, PatchCover
from .probes import Probes
from .rounding import IN_DATA, POINT_ULPS
from .rows import Nodes, at_nodes, boundary_rows, equation_rows, equation_weight

#: The part of f's last coefficients that is taken to survive as a residual. It is set low, because
#: a needless split lasts, while a missed one costs only a solve.
_SURVIVING = 0.2
#: Least squares has not made the residual small at a probe. These factors, for the equation and
#: for the boundary, bring it down to what a node in its place would show.
_INTERIOR_SHARE, _BOUNDARY_SHARE = 0.25, 0.5
#: About the furthest that a point of the line or the plane lies from a node, in half-widths. In
#: space it is nearer a third, and the allowance below has to cover that too.
_NODE_GAP = 1 / 8
#: A cusp's height is multiplied by this, as the source that the nodes miss also shifts u round it.
_CUSP_ALLOWANCE = 3


class Sore(NamedTuple):
    """For each patch, an error that its nodes do not show, and the point that is to blame."""

    errors: Array
    points: Array

    @classmethod
    def none(cls, cover: PatchCover) -> "Sore":
        """Return no errors."""
        return cls(np.zeros(len(cover.centres)), cover.centres.copy())

    def note(self, owners: Indices, errors: Array, points: Array) -> None:
        """Keep, for each patch, the worst of these errors and its own."""
        np.maximum.at(self.errors, owners, errors)
        worst = errors == self.errors[owners]
        self.points[owners[worst]] = points[worst]


def unresolved(problem: Elliptic, patches: list[Patch], degree: int) -> Array:
    """Predict from f alone, for each uncut patch and axis, a residual that it will not get below.

    It is a fraction of the last Chebyshev coefficients of f, weighted like the equation. It
    only saves solves: a patch that it passes is still judged by its true residual.
    """
    dim, ticks = problem.domain.dim, interior_ticks(degree)
    centres, halves = np.array([(p.centre, p.half) for p in patches]).transpose(1, 0, 2)
    x = centres[:, None] + halves[:, None] * tensor(*[ticks] * dim)
    values, weight = np.empty(x.shape[:2]), np.empty(len(patches))
    for material, rows in problem.materials.among(np.array([p.material for p in patches])):
        half, points = halves[rows], x[rows].reshape(-1, dim)
        values[rows] = at_nodes(material.f, points, np.repeat(half, x.shape[1], axis=0)).reshape(
            len(rows), -1
        )
        weight[rows] = equation_weight(material, x[rows, 0], 0 * half, half, degree)
    last = tails(values, ticks, dim)
    noise = IN_DATA + POINT_ULPS * problem.domain.ulp / halves.min(axis=1)
    return _SURVIVING * weight[:, None] * last * (last > (noise * abs(values).max(axis=1))[:, None])


def probe_residuals(problem: Elliptic, fit: Fit, probes: Probes) -> Sore:
    """Return each patch's largest weighted residual at the probes that it owns."""
    solution, cover, degree = fit.solution, fit.solution.cover, fit.solution.space.degree
    worst = Sore.none(cover)
    for points, normals in ((probes.interior, None), (probes.boundary, probes.normals)):
        # Look from the inside, which on a slit tells the two banks apart.
        banked = points if normals is None else problem.domain.nudged(points, -normals)
        for material, own in problem.materials.among(cover.partition.locate(banked)):
            x, inside = points[own], banked[own]
            owner = cover.owners(inside, np.full(len(x), material.number))
            reference, half = cover.reference(x, owner), cover.halves[owner]
            if normals is None:
                rows, share = equation_rows(material, x, reference, half, degree), _INTERIOR_SHARE
                if fit.sinks.any():
                    rows.rhs[:] -= fit.sinks[owner] * equation_weight(
                        material, x, reference, half, degree
                    )
            else:
                nodes, share = Nodes(x, normals[own], x, half), _BOUNDARY_SHARE
                rows = boundary_rows(problem.conditions, material, nodes, degree)
            residual = solution.apply(x, owner, *rows[:3], inside=inside) - rows.rhs
            # No one axis is to blame for the boundary's residual.
            worst.note(owner, share * abs(residual), x if normals is None else np.nan * x)
    return worst


def hidden_cusps(problem: Elliptic, cover: PatchCover, probes: Probes) -> Sore:
    """Return, for each patch, the likely height of any cusp that fits between its nodes.

    No solve sees that error, so it is read from the way that f grows.
    """
    heights = Sore.none(cover)
    if len(probes.poles):
        x, (strength, power) = probes.poles[:, :-2], probes.poles[:, -2:].T
        owner = cover.owners(x)
        rough = rough_axes(problem, cover, owner, x)
        across = cover.halves[owner] * (rough | ~rough.any(axis=1, keepdims=True))
        heights.note(
            owner, _CUSP_ALLOWANCE * strength * (_NODE_GAP * across.max(axis=1)) ** power, x
        )
    return heights
