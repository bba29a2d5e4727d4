"""Section 4: the measures of accuracy and stability."""

from typing import Any

import numpy as np

from ..base.arrays import Array, tensor
from ..base.linalg import norm, norm_of_inverse
from ..geometry.domains import Domain

#: The errors are taken on a grid of 40 × 40 points.
EVALUATION_A_SIDE = 40


def evaluation_points(domain: Domain) -> Array:
    """The points z_i of equation (10)."""
    grid = tensor(*np.linspace(domain.lower, domain.upper, EVALUATION_A_SIDE).T)
    return grid[domain.contains(grid)]


def maximum_absolute(errors: Array) -> float:
    """Equation (10): MAE = max_i |u(z_i) - ũ(z_i)|."""
    return float(np.max(abs(errors)))


def root_mean_square(errors: Array) -> float:
    """Equation (10): RMSE = √(Σ_i |u(z_i) - ũ(z_i)|² / N_eval)."""
    return float(np.sqrt(np.mean(errors**2)))


def condition(L: Any) -> float:
    """CN = ‖L‖₁ ‖L⁻¹‖₁, which the paper estimates with MATLAB's condest."""
    return norm(L) * norm_of_inverse(L)
