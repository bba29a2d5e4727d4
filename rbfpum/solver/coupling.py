"""The global solve: each patch takes the values on its rim from the neighbour that owns them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from .blocks import RESIDUALS, Block, iterate, solve_blocks
from .factors import Factors
from .local import Local
from .patch import PatchCover
from .rounding import ARITHMETIC_DECIMALS, IN_A_SOLVE
from .singular import Sites
from .solution import PatchSolution
from .space import Space

#: The same after an iteration, which bounds the sum of the squares and not the largest.
_LEFT_BY_ITERATION = 10 * RESIDUALS[0]


class Fit(NamedTuple):
    """One solve. ``size`` is the largest value in its data.

    For each patch it has the local problem, the largest weighted residual, and the residual that
    rounding alone would leave. The same equations are also solved with a load in place of the
    data: ``response`` is the size of that solution on each patch, and ``strain`` its residual.
    On a floating part, ``sinks`` is what was taken from f to balance it, and ``drift`` is about how
    far that moves u.
    """

    solution: PatchSolution
    locals: list[Local]
    residuals: Array
    noise: Array
    size: float
    response: Array
    strain: Array
    sinks: Array
    drift: Array

    @property
    def n_unknowns(self) -> int:
        """The free coefficients of all the patches."""
        return sum(local.factors.size for local in self.locals)

    @property
    def amplification(self) -> float:
        """The largest response to the load."""
        return float(self.response.max())


def _groups(locals_: list[Local]) -> dict[Factors, list[int]]:
    groups = defaultdict(list)
    for j, local in enumerate(locals_):
        groups[local.factors].append(j)
    return groups


def _distinct_rows(points: Array) -> tuple[Indices, Indices]:
    """Return one row for each set that agrees to rounding, and each row's set."""
    rounded = np.round(points, ARITHMETIC_DECIMALS)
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


class _Questions(NamedTuple):
    """What each rim node asks of the patch that owns it: ``zeroth u + first·grad u``.

    ``home`` is the patch whose rim it is on, and ``reference`` its place in the ``owner``.
    """

    home: Indices
    owner: Indices
    reference: Array
    sites: Sites


def _questions(cover: PatchCover, locals_: list[Local]) -> _Questions:
    sizes = [len(local.rim) for local in locals_]
    home = np.repeat(np.arange(len(locals_)), sizes)
    offsets = cover.halves[home] * np.vstack([x.layout.reference[x.rim] for x in locals_])
    # Ask from just inside the patch, so that a node on a slit stays on its own bank.
    way, materials = -np.sign(offsets), cover.materials[home]
    zeroth, first = np.ones(len(home)), np.zeros_like(offsets)
    # A node on an interface asks the other side instead, and for more than the value.
    starts = np.cumsum(sizes) - [len(local.contact.level) for local in locals_]
    across = np.arange(len(home)) >= starts[home]
    exact, materials[across], way[across], zeroth[across], first[across] = map(
        np.concatenate, zip(*(local.contact for local in locals_))
    )
    points = cover.centres[home] + offsets
    points[across] = exact
    inside = cover.domain.nudged(points, way)
    owner = cover.owners(inside, materials)
    # Subtract centres first, to lose no digits far from the origin.
    reference = (cover.centres[home] - cover.centres[owner] + offsets) / cover.halves[owner]
    return _Questions(home, owner, reference, Sites(points, inside, zeroth, first, 0 * first))


def _answers(
    cover: PatchCover, space: Space, local: Local, questions: _Questions, asked: Indices
) -> tuple[Array, Indices]:
    """Return the matrix from a patch's data to its answers, and the row for each question."""
    _, owner, reference, sites = questions
    sloped, row = sites.first[asked].any(axis=1), np.empty(len(asked), dtype=np.intp)
    plain, mixed = asked[~sloped], asked[sloped]
    # Congruent patches are asked about the same few places over and over.
    distinct, row[~sloped] = _distinct_rows(reference[plain])
    row[sloped], plain = len(distinct) + np.arange(len(mixed)), plain[distinct]
    table = space.values(reference[plain])
    if len(mixed):
        first = sites.first[mixed] / cover.halves[owner[mixed]]
        table = np.vstack(
            [table, space.apply(reference[mixed], sites.zeroth[mixed], first, 0 * first)]
        )
    table = space.constrain(table)
    if local.enrichment:
        own = Sites(*(part[np.append(plain, mixed)] for part in sites))
        table = np.hstack([table, local.enrichment.apply(own)])
    return np.ascontiguousarray(local.factors.response(table)), row


def assemble(
    cover: PatchCover,
    space: Space,
    locals_: list[Local],
    sides: list[Array],
    pins: Sequence[int] = (),
) -> tuple[list[Block], Indices, Indices]:
    """Say, for each patch, how the rim values that it owns follow from those on its own rim.

    ``sides`` has each patch's right-hand sides, as columns. Each of the ``pins`` also gets a sink
    in proportion to the mean of its rim, which holds a floating part in place.

    Also return, for each rim value, the patch whose rim it is on and the patch that owns it.
    """
    questions = _questions(cover, locals_)
    home, owner = questions[:2]
    starts = np.cumsum([0, *(len(local.rim) for local in locals_)])
    order = np.argsort(owner, kind="stable")
    owned = np.split(order, np.searchsorted(owner[order], np.arange(1, len(locals_))))
    blocks, place = {}, np.empty(len(home), dtype=np.intp)
    for members in _groups(locals_).values():
        asked = np.concatenate([owned[j] for j in members])
        response, place[asked] = _answers(cover, space, locals_[members[0]], questions, asked)
        for j in members:
            rows, local = response[place[owned[j]]], locals_[j]
            from_rim = rows[:, local.rim]
            if j in pins:
                from_rim -= (rows @ local.load)[:, None] / len(local.rim)
            reads = np.append(
                np.arange(starts[j], starts[j + 1]), len(home) + np.arange(sides[j].shape[1])
            )
            blocks[j] = Block(owned[j], reads, np.hstack([from_rim, rows @ sides[j]]))
    return [blocks[j] for j in range(len(locals_))], home, owner


def _local_fits(
    cover: PatchCover, space: Space, locals_: list[Local], data: list[Array], parts: list[list[int]]
) -> tuple[PatchSolution, Array, Array]:
    """Fit each patch to its data; also return its largest residual and largest value.

    On each of the floating ``parts``, which list their patches, the mean is then taken away.
    """
    free, singular = np.empty((space.size, len(locals_))), {}
    residuals, sizes = np.empty((2, len(locals_)))
    for factors, members in _groups(locals_).items():
        table = np.array([data[j] for j in members])
        coefficients, misfits = factors.fit(table.T)
        free[:, members] = coefficients[: space.size]
        if enrichment := locals_[members[0]].enrichment:
            singular[members[0]] = enrichment, coefficients[space.size :, 0]
        residuals[members], sizes[members] = abs(misfits).max(axis=0), abs(table).max(axis=1)
    for members in parts:
        total = volume = 0.0
        for j in members:
            afloat = locals_[j].afloat
            assert afloat
            total += afloat.moments @ np.append(free[:, j], singular[j][1] if j in singular else [])
            volume += afloat.moments[0]
        free[0, members] -= total / volume
    coefficients = np.ascontiguousarray(space.expand(free).T)
    return PatchSolution(cover, space, coefficients, singular), residuals, sizes


def _with_rims(
    cover: PatchCover, space: Space, locals_: list[Local], sides: list[Array], pins: list[int]
) -> float:
    """Solve for the rim values, and put them in ``sides``. Return what rounding leaves in them."""
    levels = np.array([patch.cell.levels for patch in cover.patches])
    x, n = cover.centres, sides[0].shape[1]
    # The patches may be halved along an axis or a diagonal, or into the large and the small.
    keys = np.column_stack([x, x[:, 0] + x[:, -1], x[:, 0] - x[:, -1], levels, levels.sum(axis=1)])
    blocks, home, owner = assemble(cover, space, locals_, sides, pins)
    z, left = iterate(blocks, len(home), n) if space.dim == 3 else None, _LEFT_BY_ITERATION
    if z is None:
        z, left = solve_blocks(blocks, home, owner, keys, n), IN_A_SOLVE
    rims = np.split(z, np.cumsum([len(local.rim) for local in locals_])[:-1])
    for side, local, rim in zip(sides, locals_, rims):
        side[local.rim] = rim
    return float(left)


def _floating_parts(locals_: list[Local]) -> list[list[int]]:
    """List the patches of each floating part, starting with the one that conducts best."""
    parts = defaultdict(list)
    for j, local in enumerate(locals_):
        if local.afloat:
            conductance = local.afloat.moments[0] * local.load.sum() / local.afloat.unit.sum()
            parts[local.afloat.part].append((-conductance, j))
    return [[j for _, j in sorted(members)] for members in parts.values()]


def solve_coupled(
    cover: PatchCover, space: Space, locals_: list[Local], loads: Array | None = None
) -> Fit:
    """Solve for the rim values, and from them for every patch's spline.

    ``loads`` scales each patch's load. By default it is uneven, so that it excites every mode.
    """
    if loads is None:
        loads = np.random.default_rng(0).uniform(0.5, 1, len(locals_))
        # A thin layer's load is a strong source along a line, and no fit could follow steps in it.
        loads[[len(local.contact.level) > 0 for local in locals_]] = 1
    parts = _floating_parts(locals_)
    sides = [
        np.column_stack(
            [x.rhs, load * x.load, *[x.afloat.unit if x.afloat else 0 * x.rhs] * bool(parts)]
        )
        for x, load in zip(locals_, loads)
    ]
    left = _with_rims(cover, space, locals_, sides, [members[0] for members in parts])
    sinks, drift = np.zeros((2, len(locals_)))
    for members in parts:
        # Take away as much of the even source's solution as leaves the pin with nothing to do.
        *pulls, of_a_unit = sides[members[0]][locals_[members[0]].rim].mean(axis=0)
        for j in members:
            sides[j][:, :2] -= np.outer(sides[j][:, 2], np.divide(pulls, of_a_unit))
        sinks[members] = pulls[0] / of_a_unit
        drift[members] = abs(sinks[members]) * max(abs(sides[j][:, 2]).max() for j in members)

    data, loaded_data = ([side[:, k] for side in sides] for k in (0, 1))
    solution, residuals, sizes = _local_fits(cover, space, locals_, data, parts)
    # Values are rounded, and so are the coordinates at which the data is taken.
    spreads = [np.ptp(own[x.rim]) if len(x.rim) else 0 for own, x in zip(data, locals_)]
    noise = left * max(sizes.max(), drift.max()) + cover.domain.ulp * (
        spreads / cover.halves.max(axis=1)
    )

    loaded, strain, at_rims = _local_fits(cover, space, locals_, loaded_data, [])
    inside = np.array([x.layout.reference[x.layout.n_interior // 2] for x in locals_])
    within = loaded.apply(cover.centres + cover.halves * inside, np.arange(len(locals_)))
    response = np.maximum(at_rims, abs(within))
    return Fit(solution, locals_, residuals, noise, sizes.max(), response, strain, sinks, drift)
