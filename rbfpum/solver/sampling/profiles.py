"""The data as functions of one variable, v(t) = data(x(t)), with t the distance along a line.

Each class is a ``Profile`` of ``base.search``. At a boundary the data may be continued by even
reflection, as in the method of images, so that a peak on the boundary has two sides like any other.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Indices
from ...equation.fields import Field
from ...equation.problems import Elliptic
from ...geometry.domains import Domain
from ...geometry.faces import Curve
from ..discretisation.nodes import CLEARANCE
from .lattice import sample


@dataclass
class OnLines:
    """A field on straight lines. If ``reflected``, they start on a wall and are reflected in it."""

    field: Field
    domain: Domain
    start: Array
    end: Array
    reflected: bool = False

    def __post_init__(self) -> None:
        self.lengths: Array = np.linalg.norm(self.end - self.start, axis=1)

    def tangents(self, lines: Indices, t: Array) -> Array:
        """Return the direction of some lines, which is the same at every t."""
        return (self.end - self.start)[lines] / self.lengths[lines, None]

    def points(self, lines: Indices, t: Array) -> Array:
        """Return x(t), ``(n, k, dim)``."""
        along = abs(t) if self.reflected else t
        return self.start[lines, None] + along[..., None] * self.tangents(lines, t)[:, None]

    def __call__(self, lines: Indices, t: Array) -> Array:
        clearance = 0.0 if self.reflected else CLEARANCE
        return sample(self.field, self.domain, self.points(lines, t), clearance)


@dataclass
class FluxOnCurve:
    """The flux given on a curve, reflected at its ends, and NaN where u is given instead."""

    problem: Elliptic
    curve: Curve

    def off_the_ends(self, t: Array) -> Array:
        """Keep distances along the curve clear of its corners, which may hold a pole."""
        margin = 2 * self.problem.domain.slack
        return np.clip(t, margin, self.curve.length - margin)

    def _sample(self, t: Array) -> tuple[Array, Array]:
        length = self.curve.length
        reflected = length - abs(t.ravel() % (2 * length) - length)
        return self.curve.sample(self.off_the_ends(reflected) / length)

    def tangents(self, lines: Indices, t: Array) -> Array:
        """Return the direction of the curve at each t."""
        _, normals = self._sample(t)
        return np.column_stack([-normals[:, 1], normals[:, 0]])

    def points(self, lines: Indices, t: Array) -> Array:
        """Return x(t), ``(n, k, 2)``."""
        points, _ = self._sample(t)
        return points.reshape(*t.shape, 2)

    def __call__(self, lines: Indices, t: Array) -> Array:
        conditions = self.problem.conditions
        x, normals = self._sample(t)
        which = conditions.locate(x)
        has_flux = conditions.beta[which] > 0
        values = np.full(len(x), np.nan)
        values[has_flux] = conditions.value(x[has_flux], normals[has_flux], which[has_flux])
        return values.reshape(t.shape)
