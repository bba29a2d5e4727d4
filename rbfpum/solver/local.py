"""The boundary value problem on one patch, solved by least-squares collocation."""

from dataclasses import dataclass
from functools import cache, reduce
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Indices
from ..equation.materials import Material
from ..equation.problems import Elliptic
from .enrichment import Enrichment, Singularities
from .factors import Factors
from .floating import Afloat, Floating
from .layout import OUTSIDE, Layout, layout_of, regular_nodes
from .patch import Patch
from .rounding import SOLVE_DECIMALS
from .rows import Nodes, Rows, boundary_rows, equation_rows, interface_rows, sites_of
from .space import Space

#: Patches whose data is evaluated in one call, which shares its overhead among them.
_BATCH = 64


@cache
def _tables(space: Space) -> Array:
    """Return the spline's values and derivatives at regular nodes, as [node, term, coefficient]."""
    x = regular_nodes(space.dim, space.degree)
    units = (np.tile(unit, (len(x), 1)) for unit in np.eye(2 * space.dim + 1))
    tables = [space.constrain(space.apply(x, u[:, 0], *np.hsplit(u[:, 1:], 2))) for u in units]
    return np.stack(tables, axis=1)


def _factorise(
    space: Space, patch: Patch, layout: Layout, enrichment: Enrichment | None, rows: Rows
) -> Factors:
    if layout.regular:
        parts = [(np.column_stack(rows[:3])[:, None] @ _tables(space))[:, 0]]
    else:
        parts = [space.constrain(space.apply(layout.reference, *rows[:3]))]
    if enrichment:
        x, edge = patch.centre + patch.half * layout.reference, layout.n_interior
        x[edge:][layout.on_boundary] = layout.boundary
        inside, domain = patch.inside(x), patch.window.domain
        inside[edge:][layout.on_boundary] = domain.nudged(layout.lookup, -layout.normals)
        parts.append(enrichment.apply(sites_of(x, inside, patch.half, *rows[:3])))
    return Factors(parts, damped=len(parts) > 1 or not layout.regular)


class Contact(NamedTuple):
    """What nodes on interfaces ask of the material ``beyond``: ``level u + slopes·grad u``."""

    points: Array
    beyond: Indices
    normals: Array
    level: Array
    slopes: Array


@dataclass(frozen=True, eq=False)
class Local:
    """A patch's problem, complete but for the rows ``rim`` of ``rhs``, which are zero.

    Neighbours supply those: values of u, and then for the last of them what ``contact`` asks.
    ``load`` is another right-hand side: a source that by itself would move u by about 1 here.
    ``peclet`` and ``wavenumber`` are the largest that the equation has, on half the patch.
    """

    layout: Layout
    enrichment: Enrichment | None
    factors: Factors
    rhs: Array
    load: Array
    rim: Indices
    contact: Contact
    afloat: Afloat | None
    peclet: float
    wavenumber: float


class LocalProblems:
    """Makes the problems of patches, and keeps each until it is told to forget it.

    Factors that congruent patches share are few, and are kept to the end. ``peclet`` is that of
    :func:`equation_rows`.
    """

    def __init__(
        self,
        problem: Elliptic,
        space: Space,
        singular: Singularities,
        floating: Floating,
        peclet: float = np.inf,
    ) -> None:
        self.problem, self.space, self._singular, self._peclet = problem, space, singular, peclet
        self._floating = floating
        self._layouts: dict[Patch, Layout] = {}
        self._enrichments: dict[Patch, Enrichment | None] = {}
        self._made: dict[Patch, Local] = {}
        self._shared: dict[bytes, Factors] = {}

    def _layout(self, patch: Patch) -> Layout:
        if patch not in self._layouts:
            enrichment = self._enrichments[patch] = self._singular.of(patch, self.space.degree)
            self._layouts[patch] = layout_of(patch, self.space.degree, enrichment)
        return self._layouts[patch]

    def fit_within(self, patches: list[Patch], limit: int) -> bool:
        """Say whether the patches have at most so many nodes, before any matrix is made."""
        totals = accumulate(len(self._layout(patch).reference) for patch in patches)
        return all(total <= limit for total in totals)

    def is_adrift(self, patch: Patch) -> bool:
        """Say whether a patch holds all of a floating part, so that its own problem is singular."""
        layout = self._layout(patch)
        closed = layout.on_boundary.all() and np.all(layout.beyond == OUTSIDE)
        return bool(closed) and self._floating.part_of(patch, layout) is not None

    def of(self, patches: list[Patch]) -> list[Local]:
        """Return the problems of the patches."""
        fresh = [patch for patch in patches if patch not in self._made]
        for material, rows in self.problem.materials.among(np.array([p.material for p in fresh])):
            for i in range(0, len(rows), _BATCH):
                self._make(material, [fresh[j] for j in rows[i : i + _BATCH]])
        return [self._made[patch] for patch in patches]

    def forget(self, patch: Patch) -> None:
        """Free what was kept for a patch."""
        self._made.pop(patch, None)
        self._layouts.pop(patch, None)
        self._enrichments.pop(patch, None)

    def _nearness(self, patch: Patch) -> Array:
        """Return how far each node on a patch's edge lies from a corner, in half-widths."""
        layout, enrichment = self._layouts[patch], self._enrichments[patch]
        if enrichment and np.any(layout.beyond != OUTSIDE):
            return enrichment.from_corners(layout.lookup)
        return np.ones(len(layout.lookup))

    def _edge_rows(
        self, material: Material, nodes: Nodes, beyond: Indices, nearness: Array
    ) -> tuple[Array, Array]:
        """Return the rows on a material's edge as a table, and :attr:`Contact.slopes` for each."""
        degree, problem = self.space.degree, self.problem
        table, slopes = np.empty((len(beyond), 2 * self.space.dim + 2)), np.zeros_like(nodes.half)
        for other in np.unique(beyond):
            here = beyond == other
            own = Nodes(*(part[here] for part in nodes))
            if other == OUTSIDE:
                rows = boundary_rows(problem.conditions, material, own, degree)
            else:
                rows, slopes[here] = interface_rows(
                    material, problem.materials[other], own, nearness[here], degree
                )
            table[here] = np.column_stack(rows)
        return table, slopes

    def _factors(self, material: Material, patch: Patch, table: Array) -> Factors:
        layout, enrichment, dim = self._layouts[patch], self._enrichments[patch], self.space.dim
        rows = Rows(table[:, 0], table[:, 1 : dim + 1], table[:, dim + 1 : -1], table[:, -1])
        if enrichment or not layout.regular or set(material.varying) - {material.f}:
            return _factorise(self.space, patch, layout, enrichment, rows)
        # With constant coefficients, one interior row determines the rest.
        key = (np.round(table[layout.n_interior - 1 :, :-1], SOLVE_DECIMALS) + 0.0).tobytes()
        if key not in self._shared:
            self._shared[key] = _factorise(self.space, patch, layout, None, rows)
        return self._shared[key]

    def _make(self, material: Material, patches: list[Patch]) -> None:
        degree, dim = self.space.degree, self.space.dim
        layouts = [self._layout(patch) for patch in patches]
        centres, halves = np.array([(p.centre, p.half) for p in patches]).transpose(1, 0, 2)
        inner = np.array([layout.n_interior for layout in layouts])
        outer = np.array([len(layout.boundary) for layout in layouts])
        reference = np.vstack([layout.reference[: layout.n_interior] for layout in layouts])
        half = np.repeat(halves, inner, axis=0)
        x = np.repeat(centres, inner, axis=0) + half * reference
        equations = equation_rows(material, x, reference, half, degree, self._peclet)
        edges = ((own.boundary, own.normals, own.lookup, own.beyond) for own in layouts)
        points, normals, lookup, beyond = map(np.concatenate, zip(*edges))
        nearness = np.concatenate([self._nearness(patch) for patch in patches])
        nodes = Nodes(points, normals, lookup, np.repeat(halves, outer, axis=0))
        inside = np.column_stack(equations)
        edge, slopes = self._edge_rows(material, nodes, beyond, nearness)
        stiffness = reduce(np.minimum, -equations.second.T)
        speed = reduce(np.maximum, abs(equations.first * half).T) / reduce(np.maximum, half.T)
        ratios = np.array([speed, -equations.zeroth])
        ratios = np.maximum.reduceat(ratios / stiffness, np.cumsum(inner) - inner, axis=1)
        for patch, layout, a, b, (peclet, waves) in zip(
            patches, layouts, np.cumsum(inner), np.cumsum(outer), ratios.T
        ):
            n, own = layout.n_interior, slice(b - len(layout.boundary), b)
            table = np.zeros((len(layout.reference), 2 * dim + 2))
            table[:n] = inside[a - n : a]
            table[n:, 0] = 1
            table[n:][layout.on_boundary] = edge[own]
            load = np.zeros(len(table))
            load[:n] = abs(table[:n, :-1]) @ np.ones(2 * dim + 1)
            asks = slopes[own].any(axis=1)
            rim, marked = np.flatnonzero(~layout.on_boundary), np.flatnonzero(layout.on_boundary)
            where: tuple[Any, ...] = (layout.boundary, layout.beyond, layout.normals)
            contact = Contact(*(part[asks] for part in (*where, edge[own, 0], slopes[own])))
            self._made[patch] = Local(
                layout,
                self._enrichments[patch],
                self._factors(material, patch, table),
                table[:, -1].copy(),
                load,
                n + np.append(rim, marked[asks]),
                contact,
                self._floating.of(patch, layout, self.space, self._enrichments[patch]),
                peclet,
                max(waves, 0) ** 0.5,
            )
