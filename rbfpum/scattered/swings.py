"""When a fit has left its data.

It may do so rightly, along a trend or over a hill between two tracks, but then it is sure of its
values. The further out it is, the surer it must be. So a swing is measured by the geometric mean of
the distance beyond their range and twice the standard deviation, or by that distance if it is less.
"""

import numpy as np

from ..base.arrays import Array, Mask
from .local import LocalFit


def beyond(fitted: Array, values: Array) -> Array:
    """Return how far each fitted value is outside the range of its column of the values."""
    return np.maximum(fitted - values.max(axis=0), values.min(axis=0) - fitted)


def swings(
    fit: LocalFit, x: Array, values: Array, allowed: Array | float, trend: Array | float = 0
) -> Mask:
    """Say where a fit, less a trend, swings beyond the values by more than is allowed."""
    excess = beyond(fit.basis.values(x) @ fit.c - trend, values)
    far = excess > allowed
    return far & (np.sqrt(2 * fit.std(x) * abs(excess)) > allowed) if far.any() else far
