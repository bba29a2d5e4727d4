"""When a fit has left its data.

It may do so rightly, along a trend or over a hill between two tracks, but then it is sure of its
values. It swings if it is far outside their range, and is about as uncertain.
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
    far = beyond(fit.basis.values(x) @ fit.c - trend, values) > allowed
    return far & (2 * fit.std(x) > allowed) if far.any() else far
