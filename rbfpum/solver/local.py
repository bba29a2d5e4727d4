"""The boundary value problem on one patch, solved by least-squares collocation."""

from dataclasses import dataclass
from functools import cache, reduce
from itertools import accumulate

import numpy as np

from ..base.arrays import Array, Indices
from ..equation.problems import Elliptic
from .enrichment import Enrichment, Singularities
from .factors import Factors
from .layout import Layout, layout_of, regular_nodes
from .patch import Patch
from .rows import Rows, boundary_rows, equation_rows, sites_of
from .space import Space

#: Patches whose rows agree to this many decimals differ by rounding, and share their factors.
_SAME_DECIMALS = 14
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
        inside[edge:][layout.on_boundary] = domain.nudged(layout.boundary, -layout.normals)
        parts.append(enrichment.apply(sites_of(x, inside, patch.half, *rows[:3])))
    return Factors(parts, damped=len(parts) > 1 or not layout.regular)


@dataclass(frozen=True, eq=False)
class Local:
    """A patch's problem, complete but for the rows ``rim`` of ``rhs``, which are zero.

    ``load`` is another right-hand side: a source that by itself would move u by about 1 here.
    ``peclet`` and ``wavenumber`` are the largest that the equation has, on half the patch.
    """

    layout: Layout
    enrichment: Enrichment | None
    factors: Factors
    rhs: Array
    load: Array
    rim: Indices
    peclet: float
    wavenumber: float


class LocalProblems:
    """Makes the problems of patches, and keeps each until it is told to forget it.

    Factors that congruent patches share are few, and are kept to the end. ``peclet`` is that of
    :func:`equation_rows`.
    """

    def __init__(
        self, problem: Elliptic, space: Space, singular: Singularities, peclet: float = np.inf
    ) -> None:
        self.problem, self.space, self._singular, self._peclet = problem, space, singular, peclet
        self._layouts: dict[Patch, Layout] = {}
        self._enrichments: dict[Patch, Enrichment | None] = {}
        self._made: dict[Patch, Local] = {}
        self._shared: dict[bytes, Factors] = {}
        self._uniform = all(f.constant is not None for f in (problem.a, *problem.b, problem.c))

    def _layout(self, patch: Patch) -> Layout:
        if patch not in self._layouts:
            enrichment = self._enrichments[patch] = self._singular.of(patch, self.space.degree)
            self._layouts[patch] = layout_of(patch, self.space.degree, enrichment)
        return self._layouts[patch]

    def fit_within(self, patches: list[Patch], limit: int) -> bool:
        """Say whether the patches have at most so many nodes, before any matrix is made."""
        totals = accumulate(len(self._layout(patch).reference) for patch in patches)
        return all(total <= limit for total in totals)

    def of(self, patches: list[Patch]) -> list[Local]:
        """Return the problems of the patches."""
        new = [patch for patch in patches if patch not in self._made]
        for i in range(0, len(new), _BATCH):
            self._make(new[i : i + _BATCH])
        return [self._made[patch] for patch in patches]

    def forget(self, patch: Patch) -> None:
        """Free what was kept for a patch."""
        self._made.pop(patch, None)
        self._layouts.pop(patch, None)
        self._enrichments.pop(patch, None)

    def _make(self, patches: list[Patch]) -> None:
        degree, dim = self.space.degree, self.space.dim
        layouts = [self._layout(patch) for patch in patches]
        centres, halves = np.array([(p.centre, p.half) for p in patches]).transpose(1, 0, 2)
        inner = np.array([layout.n_interior for layout in layouts])
        outer = np.array([len(layout.boundary) for layout in layouts])
        reference = np.vstack([layout.reference[: layout.n_interior] for layout in layouts])
        half = np.repeat(halves, inner, axis=0)
        x = np.repeat(centres, inner, axis=0) + half * reference
        equations = equation_rows(self.problem, x, reference, half, degree, self._peclet)
        points, normals, lookup = (np.vstack(a) for a in zip(*(layout[3:6] for layout in layouts)))
        widths = np.repeat(halves, outer, axis=0)
        conditions = boundary_rows(self.problem, points, normals, lookup, widths, degree)
        inside, edge = np.column_stack(equations), np.column_stack(conditions)
        stiffness = reduce(np.minimum, -equations.second.T)
        speed = reduce(np.maximum, abs(equations.first * half).T) / reduce(np.maximum, half.T)
        ratios = np.array([speed, -equations.zeroth])
        ratios = np.maximum.reduceat(ratios / stiffness, np.cumsum(inner) - inner, axis=1)
        for patch, layout, a, b, (peclet, waves) in zip(
            patches, layouts, np.cumsum(inner), np.cumsum(outer), ratios.T
        ):
            n = layout.n_interior
            table = np.zeros((len(layout.reference), 2 * dim + 2))
            table[:n] = inside[a - n : a]
            table[n:, 0] = 1
            table[n:][layout.on_boundary] = edge[b - len(layout.boundary) : b]
            rows = Rows(table[:, 0], table[:, 1 : dim + 1], table[:, dim + 1 : -1], table[:, -1])
            enrichment = self._enrichments[patch]
            if layout.regular and self._uniform and not enrichment:
                # With constant coefficients, one interior row determines the rest.
                key = (np.round(table[n - 1 :, :-1], _SAME_DECIMALS) + 0.0).tobytes()
                if key not in self._shared:
                    self._shared[key] = _factorise(self.space, patch, layout, None, rows)
                factors = self._shared[key]
            else:
                factors = _factorise(self.space, patch, layout, enrichment, rows)
            load = np.zeros(len(table))
            load[:n] = abs(table[:n, :-1]) @ np.ones(2 * dim + 1)
            rim = n + np.flatnonzero(~layout.on_boundary)
            self._made[patch] = Local(
                layout,
                enrichment,
                factors,
                rows.rhs.copy(),
                load,
                rim,
                peclet,
                max(waves, 0) ** 0.5,
            )
