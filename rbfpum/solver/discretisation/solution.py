"""The partition of unity approximant that ``rp.solve`` returns:

    u = Σ_j w_j u_j,    grad u = Σ_j (w_j grad u_j + u_j grad w_j).

This is the paper's equation (1). Each u_j is here a spline plus any singular functions, and is
found without the weights, which only join the pieces smoothly at the end.
"""

import numpy as np

from ...base.arrays import Array, Indices
from ...blend.shepard import runs_of
from ...blend.solution import Solution
from ...geometry.quadrature import Tile
from .enrichment import Enrichment, tile_of
from .operators import Operator
from .patches import Patch, PatchCover
from .quadtree import Cell
from .singular_functions import Sites
from .splines import SplineSpace

#: Points evaluated at once: few enough that their table of basis functions stays in the cache.
_ROWS = 512
#: The same for singular functions, of which there are fewer.
_SINGULAR_ROWS = 4096


class PatchSolution(Solution):
    """A blend of local splines, with a row of ``coefficients`` for each patch.

    ``enriched`` has, by a patch's number, its singular functions and their coefficients.
    """

    def __init__(
        self,
        cover: PatchCover,
        space: SplineSpace,
        coefficients: Array,
        enriched: dict[int, tuple[Enrichment, Array]],
    ) -> None:
        super().__init__(cover.domain)
        self.cover, self.space = cover, space
        self.coefficients, self.enriched = coefficients, enriched

    def _spline_part(self, reference: Array, patch: Indices, operator: Operator | None) -> Array:
        result = np.empty(len(patch))
        for start in range(0, len(patch), _ROWS):
            rows = slice(start, start + _ROWS)
            if operator is None:
                basis = self.space.values(reference[rows])
            elif operator.first[rows].any() or operator.second[rows].any():
                basis = self.space.apply(reference[rows], operator.at(rows))
            else:
                basis = self.space.values(reference[rows]) * operator.zeroth[rows, None]
            result[rows] = np.einsum("ij,ij->i", basis, self.coefficients[patch[rows]])
        return result

    def singular_part(
        self,
        points: Array,
        patch: Indices,
        operator: Operator | None = None,
        inside: Array | None = None,
    ) -> Array:
        """Do as :meth:`local_values` does, for the singular functions alone."""
        result = np.zeros(len(patch))
        chosen = np.flatnonzero(np.isin(patch, list(self.enriched)))
        chosen = chosen[np.argsort(patch[chosen], kind="stable")]
        for j, run in runs_of(patch[chosen]):
            enrichment, coefficients = self.enriched[j]
            domain = self.cover.patches[j].window.domain
            n_batches = 1 + (run.stop - run.start) // _SINGULAR_ROWS
            for rows in np.array_split(chosen[run], n_batches):
                x = points[rows]
                sites = Sites(x, x)
                if enrichment.has_a_slit:
                    sites = Sites(x, domain.off_the_boundary(x) if inside is None else inside[rows])
                if operator is None:
                    basis = enrichment.values(sites)
                else:
                    own = operator.at(rows).in_true_coordinates(self.cover.halves[j])
                    basis = enrichment.apply(sites, own)
                result[rows] = basis @ coefficients
        return result

    def local_values(
        self,
        points: Array,
        patch: Indices,
        operator: Operator | None = None,
        inside: Array | None = None,
    ) -> Array:
        """Return u_j at each point, for its own patch j; or L u_j, with L in reference coordinates.

        ``inside`` has the points moved onto the side of a slit that is meant.
        """
        splines = self._spline_part(self.cover.to_reference(points, patch), patch, operator)
        return splines + self.singular_part(points, patch, operator, inside)

    def values_at(self, points: Array) -> Array:
        pairs = self.cover.pairs(points)
        values = self.local_values(points[pairs.point], pairs.patch)
        return pairs.sum_over_patches(pairs.weight * values)

    def gradients_at(self, points: Array) -> Array:
        pairs = self.cover.pairs(points)
        x, halves = points[pairs.point], self.cover.halves[pairs.patch]
        slopes = []
        for axis in np.eye(self.domain.dim):
            derivative = Operator.of_first_order(np.zeros(len(x)), axis / halves)
            slopes.append(self.local_values(x, pairs.patch, derivative))
        return pairs.gradient_of_blend(self.local_values(x, pairs.patch), np.column_stack(slopes))

    def on_a_wall(self, points: Array, zeroth: Array, first: Array, material: int) -> Array:
        """Blend what each patch gives. The terms u_j grad w_j would add only their disagreement."""
        pairs = self.cover.pairs(points, np.full(len(points), material))
        in_reference = first[pairs.point] / self.cover.halves[pairs.patch]
        operator = Operator.of_first_order(zeroth[pairs.point], in_reference)
        values = self.local_values(points[pairs.point], pairs.patch, operator)
        return pairs.sum_over_patches(pairs.weight * values)

    def tiles(self) -> list[Tile]:
        cells: dict[Cell, tuple[Patch, list[Enrichment]]] = {}
        for j, patch in enumerate(self.cover.patches):
            _, enrichments = cells.setdefault(patch.cell, (patch, []))
            if j in self.enriched:
                enrichments.append(self.enriched[j][0])
        return [tile_of(patch, enrichments) for patch, enrichments in cells.values()]

    def outlines(self) -> tuple[Array, Array, bool]:
        return self.cover.centres, self.cover.halves, False
