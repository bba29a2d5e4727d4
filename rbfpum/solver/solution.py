"""The solution that ``rp.solve`` returns: a spline on each patch, blended."""

import numpy as np

from ..base.arrays import Array, Indices
from ..blend.solution import Solution
from .patch import PatchCover
from .space import Space

#: Points evaluated at once: few enough that their table of basis functions stays in the cache.
_ROWS = 512


class PatchSolution(Solution):
    """A blend of local splines, with a row of ``coefficients`` for each patch."""

    def __init__(self, cover: PatchCover, space: Space, coefficients: Array) -> None:
        super().__init__(cover.domain)
        self.cover, self.space, self.coefficients = cover, space, coefficients

    def apply(self, reference: Array, patch: Indices, *terms: Array) -> Array:
        """Evaluate patches' splines, or with ``terms`` the operator of :meth:`Space.apply`."""
        result = np.empty(len(patch))
        for i in range(0, len(patch), _ROWS):
            x, *factors = (a[i : i + _ROWS] for a in (reference, *terms))
            if any(a.any() for a in factors[1:]):
                basis = self.space.apply(x, *factors)
            else:
                basis = self.space.values(x)
                if factors:
                    basis *= factors[0][:, None]
            coefficients = self.coefficients[patch[i : i + _ROWS]]
            result[i : i + _ROWS] = np.einsum("ij,ij->i", basis, coefficients)
        return result

    def values_at(self, points: Array) -> Array:
        pairs = self.cover.pairs(points)
        reference = self.cover.reference(points[pairs.point], pairs.patch)
        return pairs.sum_over_patches(pairs.weight * self.apply(reference, pairs.patch))

    def gradients_at(self, points: Array) -> Array:
        pairs = self.cover.pairs(points)
        reference = self.cover.reference(points[pairs.point], pairs.patch)
        zero, halves = np.zeros_like(reference), self.cover.halves[pairs.patch]
        slopes = [
            self.apply(reference, pairs.patch, zero[:, 0], axis / halves, zero)
            for axis in np.eye(self.domain.dim)
        ]
        return pairs.gradient_of_blend(self.apply(reference, pairs.patch), np.column_stack(slopes))

    def outlines(self) -> tuple[Array, Array, bool]:
        return self.cover.centres, self.cover.halves, False
