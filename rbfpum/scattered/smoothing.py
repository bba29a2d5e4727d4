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
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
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
from .swings import beyond, swings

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

    def __init__(self, patch: Patch, weights: Array, power: int, degree: int) -> None:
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


#: Gives the model of a patch with some power and degree. Each is made once, for all the columns.
_Models = Callable[[int, int], _Model]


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


def _likeliest(patch: Patch, model: _Models, column: int, noise: Noise) -> Kriging:
    """Return the fit with the likeliest kernel and λ."""
    values = patch.values[:, [column]]
    cubic, linear = (model(power, 1).likeliest(column, noise) for power in (3, 1))
    if linear.cost + _CLEARLY < cubic.cost:
        return model(1, 1).fit(column, linear.step, linear.variance)
    if cubic.step == 0:  # there is no noise to speak of, and r⁵ may be far more accurate
        for spline in best_spline(patch.nodes, values, patch.centre, patch.probes):
            if spline.basis.kernel == SPLINES[5]:
                return spline._replace(columns=np.array([column]))
    else:
        smooth = model(_M6, 1).likeliest(column, noise)
        if smooth.step > 0 and smooth.cost < cubic.cost + _CLEARLY:
            fit = model(_M6, 1).fit(column, smooth.step, smooth.variance)
            # Across a gap M6 is too sure of itself, so it may not leave the range of the values.
            if beyond(fit.basis.values(patch.grid) @ fit.c, values).max() <= _NEAR * np.ptp(values):
                return fit
    return model(3, 1).fit(column, cubic.step, cubic.variance)


def _restrained(
    patch: Patch, rough: _Model, column: int, variances: Array, step: int, degree: int
) -> int:
    """Raise λ from a step until, among the nodes, the fit is about as near the trend as the values.

    In the end it is the trend, so that succeeds.
    """
    residuals, trend = _off_the_trend(patch, column, degree)
    inner = _among(patch.nodes, patch.grid)
    table = rough.basis.values(patch.grid[inner])

    def keeps_near(step: int) -> bool:
        fitted = table @ rough.fit(column, step, variances[step]).c
        return bool(np.all(beyond(fitted - trend[inner], residuals) <= _NEAR * np.ptp(residuals)))

    if keeps_near(step):
        return step
    return bisect_left(range(len(variances) - 1), True, step, key=keeps_near)


def _steadied(fit: Kriging, patch: Patch, model: _Models, noise: Noise, ends: Array) -> Kriging:
    """Replace a fit that swings by one with the kernel r, and enough smoothing.

    On a slope, a swing may stay within the range of the values, so a plane is taken off first.
    """
    (column,), step = fit.columns, 0
    for degree, part in _SWING.items():
        residuals, trend = _off_the_trend(patch, column, degree)
        if degree == 0 and not noise.sigma[column]:
            residuals, trend = ends, 0 * trend  # clean values are trusted within the range of all
        if swings(fit, patch.grid, residuals, part * np.ptp(residuals), trend).any():
            rough = model(1, degree)
            variances = rough.likelihood.at_least(noise.sigma)[:, column]  # σ rises with λ
            step = max(step, rough.likeliest(column, noise).step)
            step = _restrained(patch, rough, column, variances, step, degree)
            fit = rough.fit(column, step, variances[step])
    return fit


def smoothing_spline(patch: Patch, noise: Noise, ends: Array) -> Fit:
    """Fit each column, given its noise and the least and the greatest of all its values."""
    models: dict[bool, _Models] = {}
    for shared in set(noise.shared.tolist()):
        # Readings that share their error count as one between them.
        copies = at_one_site(patch.nodes, patch.grid) @ patch.readings.counts if shared else 1
        models[shared] = cache(partial(_Model, patch, patch.readings.weights / copies))
    fits = []
    for column, shared in enumerate(noise.shared.tolist()):
        fit = _likeliest(patch, models[shared], column, noise)
        if noise.estimated:
            fit = _steadied(fit, patch, models[shared], noise, ends[:, [column]])
        fits.append(fit)
    return side_by_side(fits)
