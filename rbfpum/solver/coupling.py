"""The global solve: each patch takes the values on its rim from the neighbour that owns them."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from .blocks import Block, iterate, solve_blocks
from .local import Factors, Local
from .patch import PatchCover
from .solution import PatchSolution
from .space import Space

#: Points of unit size that agree to this many decimals are one point, but for rounding.
_SAME_DECIMALS = 13
#: The residual that rounding leaves in a patch's solve, relative to the largest value.
_ROUNDING = 50 * np.finfo(float).eps


class Fit(NamedTuple):
    """One solve.

    For each patch it has the local problem, the largest weighted residual, and the residual that
    rounding alone would leave.
    """

    solution: PatchSolution
    locals: list[Local]
    residuals: Array
    noise: Array


def _groups(locals_: list[Local]) -> dict[Factors, list[int]]:
    groups = defaultdict(list)
    for j, local in enumerate(locals_):
        groups[local.factors].append(j)
    return groups


def _distinct_rows(points: Array) -> tuple[Indices, Indices]:
    """Return one row for each set that agrees to rounding, and each row's set."""
    rounded = np.round(points, _SAME_DECIMALS)
    order = np.lexsort(rounded.T)
    fresh = np.any(np.diff(rounded[order], axis=0, prepend=np.inf) != 0, axis=1)
    group = np.empty(len(points), dtype=np.intp)
    group[order] = np.cumsum(fresh) - 1
    return order[fresh], group


def nodes_of(fit: Fit) -> Array:
    """Return the nodes of all the patches, each once."""
    cover = fit.solution.cover
    inner, boundary, rim = [], [], []
    for patch, local in zip(cover.patches, fit.locals):
        x = patch.centre + patch.half * local.layout.reference
        inner.append(x[: local.layout.n_interior])
        boundary.append(local.layout.boundary)
        rim.append(x[local.rim])
    domain = cover.domain
    edge = np.clip(np.vstack(boundary + rim), domain.lower, domain.upper)
    first, _ = _distinct_rows((edge - domain.lower) / domain.size)
    return np.vstack([*inner, edge[first]])


def assemble(
    cover: PatchCover, space: Space, locals_: list[Local]
) -> tuple[list[Block], Indices, Indices]:
    """Say, for each patch, how the rim values that it owns follow from those on its own rim.

    Also return, for each rim value, the patch whose rim it is on and the patch that owns it.
    """
    sizes = [len(local.rim) for local in locals_]
    starts = np.cumsum([0, *sizes])
    home = np.repeat(np.arange(len(locals_)), sizes)
    offsets = cover.halves[home] * np.vstack([x.layout.reference[x.rim] for x in locals_])
    # Ask from just inside the patch, so that a node on a slit stays on its own bank.
    owner = cover.owners(cover.domain.nudged(cover.centres[home] + offsets, -np.sign(offsets)))
    # Subtract centres first, to lose no digits far from the origin.
    reference = (cover.centres[home] - cover.centres[owner] + offsets) / cover.halves[owner]
    order = np.argsort(owner, kind="stable")
    owned = np.split(order, np.searchsorted(owner[order], np.arange(1, len(locals_))))

    blocks, place = {}, np.empty(len(home), dtype=np.intp)
    for factors, members in _groups(locals_).items():
        # Congruent patches are asked about the same few places over and over.
        asked = np.concatenate([owned[j] for j in members])
        first, place[asked] = _distinct_rows(reference[asked])
        response = (space.values(reference[asked[first]]) @ factors.modes) @ factors.q.T
        for j in members:
            rows, local = response[place[owned[j]]], locals_[j]
            reads = np.append(np.arange(starts[j], starts[j + 1]), len(home))
            matrix = np.column_stack([rows[:, local.rim], rows @ local.rhs])
            blocks[j] = Block(owned[j], reads, matrix)
    return [blocks[j] for j in range(len(locals_))], home, owner


def solve_coupled(cover: PatchCover, space: Space, locals_: list[Local]) -> Fit:
    """Solve for the rim values, and from them for every patch's spline."""
    keys = np.column_stack([cover.centres, [patch.cell[0] for patch in cover.patches]])
    blocks, home, owner = assemble(cover, space, locals_)
    z = iterate(blocks, len(home)) if space.dim == 3 else None
    if z is None:
        z = solve_blocks(blocks, home, owner, keys)
    rims = np.split(z, np.cumsum([len(local.rim) for local in locals_]))
    coefficients = np.empty((len(locals_), len(locals_[0].factors.modes)))
    residuals, size = np.empty(len(locals_)), 0.0
    for factors, members in _groups(locals_).items():
        data = np.array([locals_[j].rhs for j in members])
        for row, j in zip(data, members):
            row[locals_[j].rim] = rims[j]
        amplitudes = data @ factors.q
        coefficients[members] = amplitudes @ factors.modes.T
        residuals[members] = abs(data - amplitudes @ factors.q.T).max(axis=1)
        size = max(size, abs(data).max())
    # Values are rounded, and so are the coordinates at which the data is taken.
    slopes = [np.ptp(rim) if len(rim) else 0 for rim in rims[:-1]] / cover.halves.max(axis=1)
    noise = _ROUNDING * size + cover.domain.ulp * slopes
    return Fit(PatchSolution(cover, space, coefficients), locals_, residuals, noise)
