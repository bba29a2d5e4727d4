"""When a fit has left its data.

It may do so rightly, along a trend or over a hill between two tracks, but then it is sure of its
values. It swings if it is far outside their range, and is about as uncertain.
"""

import numpy as np

from ..base.arrays import Array, Mask
from .local import LocalFit


def outside(fitted: Array, values: Array, part: float) -> Mask:
    """Say which fitted values leave the range of their column of values, by some part of it."""
    low, high = values.min(axis=0), values.max(axis=0)
    return np.maximum(fitted - high, low - fitted) > part * (high - low)


def swings(fit: LocalFit, x: Array, values: Array, part: float, trend: Array | float = 0) -> Mask:
    """Say where a fit, less a trend, swings by more than some part of the range of the values."""
    far = outside(fit.basis.values(x) @ fit.c - trend, values, part)
    return far & (2 * fit.std(x) > part * np.ptp(values, axis=0)) if far.any() else far
