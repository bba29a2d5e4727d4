"""The patches of a tree: each leaf, grown a little, and trimmed to one part of one material."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..base.arrays import Array, Indices, Mask, pairs_in_boxes, tensor
from ..blend.kernels import KERNELS
from ..blend.shepard import Pairs, own_part, shepard
from ..geometry.faces import Face
from ..geometry.partition import Partition
from ..geometry.window import Window
from .rounding import IN_ARITHMETIC
from .tree import Cell, Tree

#: How far a patch reaches past its cell, in cell widths. No round number, so that a patch's
#: side does not fall on a wall that someone has placed at one.
OVERLAP = 0.0437


@dataclass(eq=False)
class Patch:
    """One connected part of a material inside a grown cell.

    ``box`` has the cell's corners, and the patch's weight lives within ``reach`` of its ``middle``.
    ``lower`` and ``upper`` bound that part; ``faces`` is the material's boundary in it. If the
    part fills those bounds, ``walls`` says which of their sides are boundary (low then high,
    axis by axis). Otherwise the patch is cut, and ``walls`` is None.
    """

    cell: Cell
    box: tuple[Array, Array]
    middle: Array
    reach: Array
    material: int
    window: Window
    part: int
    lower: Array
    upper: Array
    faces: list[Face]
    walls: tuple[bool, ...] | None

    def __post_init__(self) -> None:
        self.centre, self.half = (self.lower + self.upper) / 2, (self.upper - self.lower) / 2

    def inside(self, points: Array) -> Array:
        """Move points a hair's breadth towards the centre, and so off any slit along a side."""
        return self.window.domain.nudged(points, np.sign(self.centre - points))

    def holds(self, points: Array, margin: float = 0.0) -> Mask:
        """Say which points of the window lie in this part, clear of the boundary."""
        held = self.window.domain.well_inside(points, margin)
        held[held] = self.window.part_of(points[held]) == self.part
        return held


def _walls(faces: list[Face], lower: Array, upper: Array, ulp: float) -> tuple[bool, ...] | None:
    """Say which sides of a box the faces are, or None if any face is not a whole side."""
    walls = [False] * (2 * len(lower))
    slack = IN_ARITHMETIC * (upper - lower) + 2 * ulp
    for face in faces:
        low, high = face.bounds
        short = np.array([high < upper - slack, low > lower + slack]).T.ravel()
        if short.sum() != 1 or np.sum(low == high) != 1:
            return None
        walls[int(np.argmax(short))] = True
    return tuple(walls)


def _bounds(window: Window, part: int, faces: list[Face]) -> tuple[Array, Array]:
    """Return the corners of the smallest box that holds one part of a window."""
    if not faces:
        return window.lower, window.upper
    corners = tensor(*np.column_stack([window.lower, window.upper]))
    corners = corners[window.domain.encloses(corners)]
    corners = corners[window.part_of(corners) == part]
    extremes = np.vstack([corners, *(face.bounds for face in faces)])
    return extremes.min(axis=0), extremes.max(axis=0)


def patches_of(cell: Cell, tree: Tree, partition: Partition) -> Iterator[Patch]:
    """Yield a cell's patches: none outside the domain, and one a side of any slit or interface."""
    (low, high), domain = tree.box(cell), partition.domain
    middle, reach = (low + high) / 2, (0.5 + OVERLAP) * (high - low)
    # What a patch loses to the bounding box it gains opposite, so that it stays congruent.
    first = np.minimum(middle - reach, domain.upper - 2 * reach)
    last = np.maximum(middle + reach, domain.lower + 2 * reach)
    for material, region in enumerate(partition.parts):
        if np.any(region.upper < low) or np.any(high < region.lower):
            continue
        window = Window(region, first, last)
        for part in window.parts_meeting(low, high):
            faces = window.faces_of(part)
            lower, upper = _bounds(window, part, faces)
            walls = _walls(faces, lower, upper, domain.ulp) if faces else (False,) * 2 * domain.dim
            yield Patch(
                cell, (low, high), middle, reach, material, window, part, lower, upper, faces, walls
            )


class PatchCover:
    """The patches of one step, with Shepard weights from products of Wendland functions."""

    def __init__(self, patches: list[Patch], partition: Partition) -> None:
        self.patches, self.partition, self.domain = patches, partition, partition.domain
        self.materials = np.array([patch.material for patch in patches])
        self.centres = np.array([patch.centre for patch in patches])
        self.halves = np.array([patch.half for patch in patches])
        self._divided = {
            j: (p.window, p.part) for j, p in enumerate(patches) if p.window.n_parts > 1
        }
        self._middles = np.array([patch.middle for patch in patches])
        self._reaches = np.array([patch.reach for patch in patches])
        #: Which patches have been halved along one axis at least twice more than along another.
        self.stretched: Mask = np.ptp([patch.cell.levels for patch in patches], axis=1) > 1

    def pairs(self, points: Array, materials: Indices | None = None) -> Pairs:
        """Return the patches that hold each point, with their weights.

        They are all of one material. On an interface, ``materials`` can say which.
        """
        lower, upper = self._middles - self._reaches, self._middles + self._reaches
        point, patch = pairs_in_boxes(points, lower, upper)
        if len(self.partition.parts) > 1:
            materials = self.partition.locate(points) if materials is None else materials
            own = materials[point] == self.materials[patch]
            point, patch = point[own], patch[own]
        keep = own_part(points, point, patch, self._divided)
        # Where two parts touch, as at a cusp, each window may give a point to the other one.
        lost = np.flatnonzero(~np.isin(point, point[keep])) if not keep.all() else point[:0]
        gaps = abs(points[point[lost]] - self.centres[patch[lost]]) - self.halves[patch[lost]]
        for k, beside in zip(lost, gaps.max(axis=1) <= self.domain.hair):
            own_domain = self.patches[patch[k]].window.domain
            keep[k] = beside and own_domain.near(points[point[[k]]], self.domain.hair)[0]
        point, patch = point[keep], patch[keep]
        t = (points[point] - self._middles[patch]) / self._reaches[patch]
        factors, slopes, _ = KERNELS["wendland2"].profile(abs(t))
        bump = reduce(np.multiply, factors.T)
        relative = slopes * t / np.maximum(factors, np.finfo(float).tiny) / self._reaches[patch]
        return shepard(points, point, patch, bump, bump[:, None] * relative, np.zeros(len(bump)))

    def owners(self, points: Array, materials: Indices | None = None) -> Indices:
        """Return, for each point, the patch with the most weight there."""
        pairs = self.pairs(points, materials)
        most = np.zeros(len(points))
        np.maximum.at(most, pairs.point, pairs.weight)
        best = pairs.weight == most[pairs.point]
        owners = np.empty(len(points), dtype=np.intp)
        owners[pairs.point[best]] = pairs.patch[best]
        return owners

    def reference(self, points: Array, patch: Indices | int) -> Array:
        """Map each point into [-1, 1]^dim of its patch."""
        return (points - self.centres[patch]) / self.halves[patch]
