"""Section 2, first part: local RBF fits, blended by a partition of unity."""

import numpy as np

from ..base.arrays import Array
from ..blend.basis import KernelBasis
from ..blend.cover import Cover
from ..blend.patches import by_patch
from ..blend.shepard import Pairs
from ..blend.solution import Solution
from ..geometry.domains import Domain


def blend(w: Pairs, local: Array) -> Array:
    """Equation (1): ũ(x) = Σ_j w_j(x) ũ_j(x).

    Both arguments have an entry for each pair of a point x and a patch j that holds it.
    """
    return w.sum_over_patches(w.weight * local)


def local_fit(basis: KernelBasis, c: Array, x: Array) -> Array:
    """Equation (2): ũ_j(x) = Σ_i c_i φ(ε ‖x - x_i‖), over the nodes x_i of one patch.

    Points are measured from the centre of the patch.
    """
    return basis.values(x) @ c


class Approximant(Solution):
    """The function ũ, given the basis and the coefficients c of each patch."""

    def __init__(self, domain: Domain, cover: Cover, fits: list[tuple[KernelBasis, Array]]) -> None:
        super().__init__(domain)
        self.cover, self._fits = cover, fits

    def local_fits(self, w: Pairs, points: Array) -> Array:
        """Return ũ_j(x) for each pair."""
        return by_patch(lambda j, x: local_fit(*self._fits[j], x), self.cover, w, points)

    def values_at(self, points: Array) -> Array:
        w = self.cover.pairs(points)
        return blend(w, self.local_fits(w, points))

    def gradients_at(self, points: Array) -> Array:
        def local_gradient(j: int, x: Array) -> Array:
            basis, c = self._fits[j]
            return (basis.gradients(x) @ c).T

        w = self.cover.pairs(points)
        gradients = by_patch(local_gradient, self.cover, w, points, self.domain.dim)
        return w.gradient_of_blend(self.local_fits(w, points), gradients)

    def outlines(self) -> tuple[Array, Array, bool]:
        return self.cover.centres, np.full_like(self.cover.centres, self.cover.radius), True
