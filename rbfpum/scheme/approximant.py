"""Section 2, first part: local RBF fits, blended by a partition of unity."""

from ..base.arrays import Array
from ..blend.basis import KernelBasis
from ..blend.blended import AnyCover, Blend
from ..geometry.domains import Domain


class Approximant(Blend):
    """Equation (1): ũ(x) = Σ_j w_j(x) ũ_j(x), given the basis and coefficients c of each patch."""

    def __init__(
        self, domain: Domain, cover: AnyCover, fits: list[tuple[KernelBasis, Array]]
    ) -> None:
        super().__init__(domain, cover)
        self._fits = fits

    def local_values(self, j: int, x: Array) -> Array:
        """Equation (2): ũ_j(x) = Σ_i c_i φ(ε ‖x - x_i‖), over the nodes x_i of patch j."""
        basis, c = self._fits[j]
        return basis.values(x) @ c

    def local_gradients(self, j: int, x: Array) -> Array:
        basis, c = self._fits[j]
        return basis.gradients(x) @ c

    def local_second(self, j: int, x: Array, C: Array) -> Array:
        basis, c = self._fits[j]
        return basis.derivatives(x, C).laplacian @ c
