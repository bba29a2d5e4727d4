"""Which patches need splitting."""

import numpy as np

from ..base.arrays import Array, Mask
from .coupling import Fit
from .tree import Tree


def splittable(tree: Tree, fit: Fit) -> Mask:
    """Say which patches are still large enough to split."""
    return np.array([patch.cell.depth < tree.deepest for patch in fit.solution.cover.patches])


def mark(tree: Tree, fit: Fit, indicator: Array, threshold: float) -> Array:
    """Return the indicator of the patches above the threshold and above rounding; 0 elsewhere."""
    return indicator * (splittable(tree, fit) & (indicator > np.maximum(threshold, fit.noise)))
