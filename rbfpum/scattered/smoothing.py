"""The smoothing spline of one patch, for values with noise of a standard deviation σ.

It minimises Σ w_i (s(x_i) - z_i)² + λ ‖s‖², where w_i is the weight of a reading. That adds
λ / w_i to the diagonal of the kernel matrix. The kernel and λ are those that make the values most
likely. The kernels are M6, r³ and r. The last carries a steep slope only a short way, so it suits
values that are rough, or whose errors are not independent.

If σ is only an estimate, a patch may smooth more than it implies, for two reasons. Its own values
may be clearly noisier. Or its fit may swing, for likelihood judges a fit only at the data. Two
tracks that run close together and disagree look just like a steep, smooth hillside, and the
likeliest fit carries that slope across the gap beside them.
"""

from bisect import bisect_left
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from ..base.arrays import Array, Mask
from ..blend.basis import KernelBasis
from ..blend.kernels import KERNELS
from ..blend.polyharmonic import SPLINES, monomials, sign, spline_basis
from .fits import RIDGE, best_spline
from .likelihood import REFUTED, UNDETERMINED, likeliest_step, likelihood
from .local import Fit, Kriging, side_by_side
from .noise import Noise, at_one_site
from .patch import Patch
from .swings import outside, swings

#: M6 goes by the power of r that is as smooth.
_M6 = 7
#: A rougher kernel must lower -2 log(likelihood) by this much: two standard deviations.
_CLEARLY = 4
#: A patch has noise of its own only if that is so many times the estimate.
_NOISIER = 2
#: A fit is restrained if it swings by this part of the range of its values, by the degree of the
#: trend that is taken off. A true hill or hollow strays further from a plane.
_SWING = {1: 0.5, 0: 0.2}
#: It is then kept within this part.
_NEAR = 0.1


class _Choice(NamedTuple):
    """The cost -2 log(likelihood) of one λ, by its number, with the σ² that goes with it."""

    cost: float
    step: int
    variance: float


class _Model:
    """A kernel with polynomials of degree 1 or 0, on the readings of one patch."""

    def __init__(self, patch: Patch, power: int, degree: int, weights: Array) -> None:
        nodes, n = patch.nodes, len(patch.nodes)
        spline = spline_basis(min(power, 3), degree, nodes, patch.centre, patch.length, RIDGE)
        self.basis: KernelBasis = spline
        if power == _M6:
            self.basis = replace(spline, kernel=KERNELS["matern6"])
        self.sign, self.weights = sign(power), weights
        self.level, self.z = patch.values[0], patch.values - patch.values[0]
        self.table = self.basis.values(nodes)
        K, P = self.sign * self.table[:, :n], self.table[:, n:]
        self.likelihood = likelihood(K, P, self.z, weights)

    def likeliest(self, column: int, noise: Noise) -> _Choice:
        """Return the best λ with the σ of the noise; or with more, if that is refuted here."""
        found = self.likelihood
        options = [(found.given(noise.sigma), 0)]
        if noise.estimated:
            options.append((found.at_least(_NOISIER * noise.sigma), REFUTED))
        choices = []
        for variances, penalty in options:
            costs = found.cost(variances)[:, column] + penalty
            step = int(likeliest_step(costs))
            choices.append(_Choice(costs[step], step, variances[step, column]))
        return min(choices)

    def fit(self, column: int, step: int, variance: float) -> Kriging:
        """Return the fit to one column."""
        lam = self.likelihood.lambdas[[step]]
        nugget = self.sign * lam
        c = self.basis.invert_by_lu(self.table, nugget / self.weights) @ self.z[:, [column]]
        c[len(self.z)] += self.level[column]  # the first polynomial is the constant
        return Kriging(self.basis, c, np.array([column]), variance / lam, nugget, self.weights)


def _among(nodes: Array, places: Array) -> Mask:
    """Say which places are in the convex hull of the nodes; or if they are few, in their box."""
    if nodes.shape[1] == 1 or len(nodes) <= nodes.shape[1] + 1:
        return np.all((nodes.min(axis=0) <= places) & (places <= nodes.max(axis=0)), axis=1)
    size = abs(nodes).max()
    sides = ConvexHull(nodes / size, qhull_options="QJ").equations
    return np.all(places / size @ sides[:, :-1].T + sides[:, -1] <= 0, axis=1)


def _off_the_trend(patch: Patch, column: int, degree: int) -> tuple[Array, Array]:
    """Fit a constant or a plane. Return what it leaves of the values, and itself on the grid."""
    n, values = len(patch.nodes), patch.values[:, [column]]
    P = monomials(degree, np.vstack([patch.nodes, patch.grid]) / patch.length)
    trend = P @ np.linalg.lstsq(P[:n], values - values[0], rcond=UNDETERMINED)[0] + values[0]
    return values - trend[:n], trend[n:]


def _restrained(
    patch: Patch, rough: _Model, column: int, noise: Noise, residuals: Array, trend: Array
) -> Kriging:
    """Raise λ until, among the nodes, the fit is hardly further off the trend than the values are.

    In the end it is the trend, so that succeeds. σ is raised to suit.
    """
    variances = rough.likelihood.at_least(noise.sigma)[:, column]
    inner = _among(patch.nodes, patch.grid)
    table = rough.basis.values(patch.grid[inner])

    def fit(step: int) -> Kriging:
        return rough.fit(column, step, variances[step])

    def keeps_near(step: int) -> bool:
        return not outside(table @ fit(step).c - trend[inner], residuals, _NEAR).any()

    step = rough.likeliest(column, noise).step
    if not keeps_near(step):
        step = bisect_left(range(len(variances) - 1), True, step, key=keeps_near)
    return fit(step)


def smoothing_spline(patch: Patch, noise: Noise, ends: Array) -> Fit:
    """Fit each column, given its noise. ``ends`` has the least and greatest of all the values."""
    data = patch.readings

    @cache
    def model(power: int, degree: int, shared: bool) -> _Model:
        # Readings that share their error count as one between them.
        copies = at_one_site(patch.nodes, patch.grid) @ data.counts if shared else 1
        return _Model(patch, power, degree, data.weights / copies)

    def likeliest(column: int, shared: bool) -> Kriging:
        values = patch.values[:, [column]]
        cubic, linear = (model(power, 1, shared).likeliest(column, noise) for power in (3, 1))
        if linear.cost + _CLEARLY < cubic.cost:
            return model(1, 1, shared).fit(column, linear.step, linear.variance)
        if cubic.step == 0:  # the values are smooth, and have no noise to speak of
            for spline in best_spline(patch.nodes, values, patch.centre, patch.probes):
                if spline.basis.kernel == SPLINES[5]:
                    return spline._replace(columns=np.array([column]))
            return model(3, 1, shared).fit(column, 0, cubic.variance)
        smooth = model(_M6, 1, shared).likeliest(column, noise)
        if smooth.step > 0 and smooth.cost < cubic.cost + _CLEARLY:
            fit = model(_M6, 1, shared).fit(column, smooth.step, smooth.variance)
            # Across a gap M6 is too sure of itself, so it may not leave the range of the values.
            if not outside(fit.basis.values(patch.grid) @ fit.c, values, _NEAR).any():
                return fit
        return model(3, 1, shared).fit(column, cubic.step, cubic.variance)

    def steadied(fit: Kriging, column: int, shared: bool) -> Kriging:
        # Values with no noise are trusted, unless the fit leaves the range of them all.
        if (
            not noise.sigma[column]
            and not swings(fit, patch.grid, ends[:, [column]], _SWING[0]).any()
        ):
            return fit
        # On a slope, a swing may stay within the range of the values. So that is taken off first.
        for degree, part in _SWING.items():
            residuals, trend = _off_the_trend(patch, column, degree)
            if swings(fit, patch.grid, residuals, part, trend).any():
                fit = _restrained(patch, model(1, degree, shared), column, noise, residuals, trend)
        return fit

    fits = []
    for column, shared in enumerate(noise.shared.tolist()):
        fit = likeliest(column, shared)
        fits.append(steadied(fit, column, shared) if noise.estimated else fit)
    return side_by_side(fits)
