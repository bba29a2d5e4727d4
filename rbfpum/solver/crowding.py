"""The nodes that singular functions need: each must be tested wherever it varies quickly."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..geometry.faces import Arc, Curve, Face, Segment
from .enrichment import Enrichment
from .patch import Patch
from .rounding import CUT_SLACKS
from .singular import Corner, Hole

#: The nodes that a curve gets for each function of a corner at its ends, and of its own hole.
_FOR_A_CORNER, _FOR_A_HOLE = 1.5, 2
#: Where more nodes lie on the sides of a corner at which the gradient is unbounded, in half-widths.
_TOWARDS_A_TIP: Array = np.geomspace(4.0**-4, 4.0**-7, 4)
#: The same on an interface, at any corner, in lengths of it. At the degree below, they
#: stop where the others would.
_INTO_A_JUNCTION: Array = np.geomspace(0.02, 0.02 * 0.4**29, 30)
_USUAL_DEGREE = 12
#: From this exponent on, the first ordinary node is near enough to the tip.
_MILD = 0.9
#: A singularity casts a shadow on a curve that is within this many of the curve's node spacings.
_SHADOW_REACH = 4
#: The fewest nodes in a shadow, each time that the distance grows by a factor of e.
_IN_A_SHADOW = 3


def _is_steep(corner: Corner | None) -> bool:
    return corner is not None and corner.orders[0] < _MILD


class Piece(NamedTuple):
    """A stretch of a patch's boundary, with the corner at each of its ends, if there is one."""

    face: Face
    ends: tuple[Corner | None, ...] = ()

    @property
    def is_steep(self) -> bool:
        """Whether the gradient is far from bounded at an end."""
        return any(map(_is_steep, self.ends))


class Crowding:
    """Says where the singular functions of one patch in the plane need nodes."""

    def __init__(self, patch: Patch, enrichment: Enrichment | None) -> None:
        self._patch, self._slack = patch, CUT_SLACKS * patch.window.domain.slack
        self.counts = enrichment.counts if enrichment and len(patch.half) == 2 else {}
        self.jumps = enrichment.jumps if enrichment else []
        #: Whether the patch lies on an interface, near a corner.
        self.at_a_junction = any(face.across is not None for face in patch.faces) and any(
            isinstance(source, Corner) for source in self.counts
        )
        self._stretch = next((source.stretch for source in self.counts), np.ones(2))
        # The waves that its functions make round each; only a hole's are large where they wave.
        self._waves = [n / 2 * isinstance(source, Hole) for source, n in self.counts.items()]
        self._places = np.array([source.place for source in self.counts])

    def pieces(self) -> list[Piece]:
        """Cut the patch's faces at breaks."""
        corners = [source for source in self.counts if isinstance(source, Corner)]
        if not corners:
            return [Piece(face) for face in self._patch.faces]
        places, found = np.array([corner.place for corner in corners]), []
        breaks = places[[corner.is_straight for corner in corners]]
        for face in self._patch.faces:
            assert isinstance(face, Curve)
            on = breaks[face.distance(breaks) <= self._slack] if len(breaks) else breaks
            for piece in face.cut(face.fraction(on), self._slack) if len(on) else [face]:
                gaps = abs(piece.corners[:, None] - places).max(axis=2)
                ends = (corners[g.argmin()] if g.min() <= self._slack else None for g in gaps)
                found.append(Piece(piece, tuple(ends)))
        return found

    def fewest(self, piece: Piece, across: int) -> int:
        """Return the nodes that a piece needs for its own corners or hole, ends included."""
        face = piece.face
        n = min(across, _FOR_A_CORNER * sum(self.counts[end] for end in piece.ends if end))
        for hole, count in self.counts.items():
            if (
                isinstance(hole, Hole)
                and isinstance(face, Arc)
                and (face.centre == hole.place).all()
            ):
                n = max(n, _FOR_A_HOLE * count * np.sqrt(abs(face.end - face.begin) / (2 * np.pi)))
        return int(n) + 2 if n else 0

    def _stretched(self, curve: Curve) -> tuple[Curve, Array]:
        """Return an edge as the functions see it, and the stretch. An arc is left as it is."""
        if isinstance(curve, Segment) and self._stretch.min() < 1:
            return Segment(*curve.corners * self._stretch), self._stretch
        return curve, np.ones(2)

    def towards_the_tips(self, piece: Piece, degree: int) -> list[Array]:
        """Return, for each end of a piece, the fractions along it that close in on that end."""
        if not isinstance(piece.face, Curve):
            return []
        curve, stretch = self._stretched(piece.face)
        scale = min(float((self._patch.half * stretch).min()) / curve.length, 1.0)
        if piece.face.across is None:
            near, wanted = _TOWARDS_A_TIP * scale, map(_is_steep, piece.ends)
        else:
            # Each degree goes one node deeper, or two solves would share their error at the tip.
            count = np.sum(_TOWARDS_A_TIP[-1] * scale < _INTO_A_JUNCTION) + degree - _USUAL_DEGREE
            near = _INTO_A_JUNCTION[:count]
            wanted = map(bool, piece.ends)
        return [np.abs(k - near) if end else near[:0] for k, end in enumerate(wanted)]

    def shadows(self, face: Face, n: int, nearest: float = 0.0) -> Array:
        """Return fractions along a curve of n nodes, crowded where it passes near a singularity.

        One that is on the curve casts no shadow, unless ``nearest`` gives it a distance, in
        half-widths.
        """
        found = [np.empty(0)]
        if self.counts and isinstance(face, Curve):
            curve, stretch = self._stretched(face)
            places, least = self._places * stretch, nearest * (self._patch.half * stretch).min()
            gaps = np.maximum(curve.distance(places), least)
            reaches = np.maximum(self._waves, _SHADOW_REACH) * curve.length / n
            for k in np.flatnonzero((self._slack < gaps) & (gaps < reaches)):
                widest = np.arcsinh(reaches[k] / gaps[k])
                count = int(2 * widest * max(self._waves[k], _IN_A_SHADOW))
                along = gaps[k] * np.sinh(np.linspace(-widest, widest, count)) / curve.length
                t = np.clip(curve.fraction(places[k]), 0, 1) + along
                found.append(t[(t > 0) & (t < 1)])
        return np.concatenate(found)
