"""Which curve follows which round the boundary of a region in the plane."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .faces import SAME_ANGLE, Face


class Joint(NamedTuple):
    """The numbers of a curve that arrives at a vertex, and of the one that leaves it.

    ``opening`` is the region's angle between them, which at the tip of a slit is 2π.
    ``candidates`` are all the curves that start there.
    """

    arriving: int
    leaving: int
    opening: float
    candidates: list[int]


def joints_of(curves: Sequence[Face], reach: float) -> list[Joint]:
    """Join the end of each curve to the next one, if any starts within ``reach`` of it.

    Along a slit, or where the region touches itself, several start at one vertex. The next is
    then the first that is met on turning through the region: the one with the least opening.
    """
    points, normals = np.array([curve.sample(np.array([0.0, 1.0])) for curve in curves]).swapaxes(
        0, 1
    )
    starts, ends = points[:, 0], points[:, 1]
    # The region lies to the left, so each tangent is a quarter turn from the outward normal.
    forwards = np.angle(normals[:, 0] @ [1, 1j] * 1j)
    backwards = np.angle(normals[:, 1] @ [1, 1j] * -1j)
    joints = []
    starting_at = KDTree(starts).query_ball_point(ends, reach, p=np.inf, return_sorted=True)
    for arriving, candidates in enumerate(starting_at):
        if candidates:
            openings = (backwards[arriving] - forwards[candidates]) % (2 * np.pi)
            openings[np.minimum(openings, 2 * np.pi - openings) < SAME_ANGLE] = 2 * np.pi
            leaving = candidates[openings.argmin()]
            joints.append(Joint(arriving, leaving, float(openings.min()), candidates))
    return joints
