"""The parts of a boundary that ``where=`` names.

In the plane, a side or a domain names whole pieces of curves, whose ends are known. A test of the
distance from it would not do: a tangent curve stays within rounding of it for 1e-6 of its radius.
The ends of what a function names have to be searched for.
"""

import re
from typing import Any

import numpy as np

from ..base.arrays import Array, Indices, Mask, middles, tensor
from ..base.checks import choice
from ..base.search import label_changes
from ..geometry.domains import Domain, cut_faces
from ..geometry.faces import SPOTS, Curve, Face, FaceSet
from .fields import Field
from .formula import Formula
from .symbolic import is_symbolic

#: np.isclose is no such way, since it takes any two numbers within 1e-8 as equal.
SAFE_AT_ANY_SCALE = (
    'name a side, as in "left", or a domain; or compare to a part of the domain\'s width, as in '
    "abs(x - x0) < 1e-9 * width"
)

_SIDES = ("left", "right", "bottom", "top", "back", "front")
#: A piece of a wall that is under this many slacks wide only touches the named domain.
_TOUCHING = 4
#: The samples a side at which a part that holds nowhere is sought inside the domain.
_SAMPLES = 100


def _on_a_side(domain: Domain, side: str) -> list[Face]:
    """Return the faces that lie in a side of the bounding box."""
    axis, is_high = divmod(_SIDES.index(choice(side, _SIDES[: 2 * domain.dim], "side")), 2)
    level = (domain.upper if is_high else domain.lower)[axis]
    return [
        x for x in domain.faces if abs(np.array(x.bounds)[:, axis] - level).max() <= domain.slack
    ]


def _reached(domain: Domain, region: Domain, slack: float) -> list[Face]:
    """Return the faces that a region reaches: cut to it in the plane, and else to its box."""
    if domain.dim == 2:
        pieces = cut_faces(domain, region, slack)
        return [piece for piece in pieces if region.contains(piece.sample(SPOTS)[0]).all()]
    box = region.lower - slack, region.upper + slack
    pieces = [piece for face in domain.faces for piece in face.clip(*box)]
    return [p for p in pieces if np.sum(np.ptp(p.bounds, axis=0) <= _TOUCHING * slack) <= 1]


class Part:
    """A test of boundary points.

    ``pieces`` are those that its sides and domains name, and ``functions`` are its other items.
    """

    def __init__(self, where: Any, domain: Domain) -> None:
        self._slack = domain.slack
        self.pieces: list[Face] = []
        self.functions: list[Field] = []
        self._formulas: list[Formula] = []
        # In space a piece is only a box round what a domain names, so the domain is asked as well.
        self._regions: list[tuple[Domain, bool]] = []
        self._exact: list[Face] = []
        self._add(where, domain)
        self._named = FaceSet(self._exact)

    def _add(self, where: Any, domain: Domain) -> None:
        if isinstance(where, str) and not re.search("[<>=≤≥]", where):
            self._exact += _on_a_side(domain, where)
        elif isinstance(where, Domain) and where.dim == domain.dim:
            self._add_region(where, domain)
        elif isinstance(where, list | tuple):
            for each in where:
                self._add(each, domain)
        elif callable(where) or isinstance(where, str) or is_symbolic(where):
            self.functions.append(Field(where, domain.dim, "where"))
            if isinstance(where, str):
                self._formulas.append(Formula(where, domain.dim, "where"))
        else:
            raise TypeError(
                "where must be a side's name, a domain of the same dimension, a comparison, a "
                f"function of points or a list of these, not {where!r}"
            )

    def _add_region(self, region: Domain, domain: Domain) -> None:
        slack = max(region.slack, domain.slack)
        reached = _reached(domain, region, slack)
        samples = [piece.sample(SPOTS)[0] for piece in reached]
        shared = [p for p, x in zip(reached, samples) if len(x) and region.near(x, slack).all()]
        self.pieces += shared or reached
        if domain.dim == 2:
            self._exact += shared or reached
        else:
            self._regions.append((region, bool(shared)))

    def __call__(self, points: Array) -> Mask:
        chosen = self._named.distance(points, self._slack) <= self._slack
        for region, shares_a_face in self._regions:
            slack = max(region.slack, self._slack)
            chosen |= region.near(points, slack) if shares_a_face else region.contains(points)
        for function in self.functions:
            values = function(points)
            if np.any((values != 0) & (values != 1)):
                raise ValueError(f"where must return true or false; {SAFE_AT_ANY_SCALE}")
            chosen |= values == 1
        return chosen

    def _tests(self, points: Array) -> Indices:
        """Return each function, and each comparison in a formula; a row for each."""
        tests = [function(points) != 0 for function in self.functions]
        tests += [holds for formula in self._formulas for holds in formula.tests(points)]
        return np.array(tests, dtype=np.intp)

    def ends_on(self, curve: Curve, t: Array) -> Array:
        """Return the fractions of a curve at which the part may begin or end.

        Functions are sampled at the fractions t. In a formula each comparison is followed by
        itself, so that ``a < x < b`` is found however close a is to b.
        """
        nearby = self._named.meeting(curve.bounds[0] - self._slack, curve.bounds[1] + self._slack)
        ends = np.vstack([curve.corners, *(piece.corners for piece in nearby)])
        found = curve.fraction(ends[curve.distance(ends) <= self._slack])
        if self.functions:

            def test(rows: Indices, t: Array) -> Indices:
                return self._tests(curve.sample(t)[0])[rows, np.arange(len(t))]

            sampled = self._tests(curve.sample(t)[0])
            found = np.append(found, label_changes(test, np.tile(t, (len(sampled), 1)), sampled)[1])
        return found


def lies_inside(where: Any, domain: Domain) -> bool:
    """Say whether ``where`` names some of a domain's inside, and none of its boundary."""
    if isinstance(where, list | tuple):
        return any(lies_inside(each, domain) for each in where)
    if domain.dim > 3:
        return False
    part = Part(where, domain)
    if part(np.vstack([face.sample(middles(_SAMPLES))[0] for face in domain.faces])).any():
        return False
    if isinstance(where, Domain):
        x = np.vstack([face.sample(SPOTS)[0] for face in where.faces])
        return not part.pieces and bool(domain.well_inside(x).any())
    x = tensor(*np.linspace(domain.lower, domain.upper, _SAMPLES + 1).T)
    return bool(part(x[domain.well_inside(x)]).any())
