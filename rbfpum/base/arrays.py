"""The array types, and small operations on arrays of points."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def tensor(*axes: Array) -> Array:
    """Return every combination of the coordinates, the last running fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def lerp(start: Array, end: Array, t: Array) -> Array:
    """Interpolate so that both ends, and any constant coordinate, come out exactly."""
    return np.where(t < 0.5, start + t * (end - start), end - (1 - t) * (end - start))


def within(points: Array, lower: Array, upper: Array) -> Mask:
    """Say which points lie in a closed box. By columns: NumPy is slow along a short axis."""
    inside = np.ones(len(points), dtype=bool)
    for x, low, high in zip(points.T, lower, upper):
        inside &= (low <= x) & (x <= high)
    return inside


def quick_tree(points: Array) -> KDTree:
    """Return a k-d tree for one search. Unbalanced, it is built in half the time."""
    return KDTree(points, balanced_tree=False, compact_nodes=False)
