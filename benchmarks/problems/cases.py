"""What the seeded families of problems share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import rbfpum as rp
from rbfpum.base.arrays import Array

Rng = np.random.Generator
#: What a family returns: a description, the problem, and the points at which its error may hide.
Drawn = tuple[str, rp.Elliptic, list[Array]]


class Case(NamedTuple):
    """A problem, the tolerance to ask for, and the points at which its error may hide.

    If u jumps at those points, no error is measured within ``spared`` of them.
    """

    name: str
    problem: rp.Elliptic
    tol: float
    spots: Sequence[Array] = ()
    spared: float = 0.0


def between(rng: Rng, low: float, high: float) -> float:
    """Draw evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
