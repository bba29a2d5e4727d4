"""Section 4: the measures of accuracy and stability."""

from typing import Any

import numpy as np

from ..base.arrays import Array, tensor
from ..base.linalg import factorise
from ..geometry.domains import Domain

#: The errors are taken on a grid of 40 × 40 points.
EVALUATION_A_SIDE = 40
#: Columns of the inverse that are held at once.
_COLUMNS = 256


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
    n, solve = L.shape[0], factorise(L)
    inverse = (solve(np.eye(n, min(_COLUMNS, n - i), -i)) for i in range(0, n, _COLUMNS))
    return _norm(L) * max(map(_norm, inverse))


def _norm(matrix: Any) -> float:
    return float(abs(matrix).sum(axis=0).max())
