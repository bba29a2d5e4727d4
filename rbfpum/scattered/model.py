"""One kernel on the readings of one patch: how likely it makes them, and its smoothing splines.

A smoothing spline minimises Σ w_i (s(x_i) - z_i)² + λ ‖s‖², where w_i is the weight of a reading.
That adds λ / w_i to the diagonal of the kernel matrix. The book writes ν for λ.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..blend.kernels import KERNELS, Kernel
from ..blend.polyharmonic import SPLINES, sign, spline_basis
from .fits import RIDGE
from .likelihood import likelihood
from .local import Kriging
from .patch import DataPatch

#: The kernels: M6, with eps = 1 / length; r³; and r.
SMOOTH, CUBIC, ROUGH = KERNELS["matern6"], SPLINES[3], SPLINES[1]


class Model:
    """A kernel, with a plane or, for ``degree=0``, a constant."""

    def __init__(self, patch: DataPatch, weights: Array, kernel: Kernel, degree: int) -> None:
        nodes, n = patch.nodes, len(patch.nodes)
        power = 1 if kernel == ROUGH else 3  # M6 is positive, as r³ is
        spline = spline_basis(power, degree, nodes, patch.centre, patch.length, RIDGE)
        self.basis, self.sign, self.weights = replace(spline, kernel=kernel), sign(power), weights
        self.level, self.z = patch.values[0], patch.values - patch.values[0]
        self.table = self.basis.values(nodes)
        K, P = self.sign * self.table[:, :n], self.table[:, n:]
        self.likelihood = likelihood(K, P, self.z, weights)

    def fit(self, column: int, step: int, variance: float) -> Kriging:
        """Return the fit to one column, given the number of a λ of the likelihood, and σ²."""
        lam = self.likelihood.lambdas[[step]]
        nugget = self.sign * lam
        c = self.basis.invert_by_lu(self.table, nugget / self.weights) @ self.z[:, [column]]
        c[len(self.z)] += self.level[column]  # the first polynomial is the constant
        return Kriging(self.basis, c, np.array([column]), variance / lam, nugget, self.weights)
