"""Searching the boundary for conditions that are rough, narrow or noisy."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..base.arrays import Array, Indices, middles
from ..equation.problems import Elliptic
from ..geometry.faces import Curve, Face, Sphere
from .lattice import CLOSER_SEARCH, ORDER
from .rounding import IN_DATA, LEAST_FEATURE

#: Samples round a boundary in the plane: on a square, eight to each step of the lattice.
_BOUNDARY_SAMPLES = 8192
#: Each curve gets this many more, so that the shortest has room for a difference of high order.
_SPARE_SAMPLES = 2 * ORDER
#: Samples along each side of a face in space, where their number is the square of this.
_FACE_SAMPLES = 48
#: Where the conditions are smooth one sample in this many is kept: still more than the first nodes.
_THINNING = 32
#: A feature is probed if it could move u by this part of tol. Its samples may be only its skirts.
MATTERS = 0.01
#: Of a closer search at most this many points a face are kept, and as many windows of any search.
_MOST_KEPT = 512
#: How far inside a function of the boundary is tried, in widths of the domain.
_PEEK = 0.01
#: Noise is read from samples this part of a face apart: far closer than any node, and yet far
#: enough apart to cross the steps of data that was rounded to single precision.
_NOISE_STEP = 3.1e-5
#: Where on a face it is read, and on how many faces.
_NOISE_SITES, _NOISY_FACES = np.array([0.13, 0.31, 0.47, 0.67, 0.89]), 6
#: The typical difference of ``ORDER`` in noise, over the error that the noise leaves in a fit.
_NOISE_GAIN = 15


class Edges(NamedTuple):
    """Boundary points to probe, with their normals.

    ``flux_windows`` has, for each curve with a rough flux, the distances along it ``(n, 2)``
    between which it is rough. ``silent`` says that a function in g is zero at every sample.
    """

    points: Array
    normals: Array
    flux_windows: list[tuple[Curve, Array]]
    silent: bool


def _in_u(problem: Elliptic, points: Array, normals: Array) -> tuple[Array, Array, Indices]:
    """Return the conditions' values in the units of u, their alphas and their numbers."""
    conditions = problem.conditions
    which = conditions.locate(points)
    alpha = conditions.alpha(points, which)
    flux = conditions.beta[which] / problem.domain.size
    # A nudge inward finds the right material, and keeps off an axis on which a is zero.
    inside = problem.domain.nudged(points[flux > 0], -normals[flux > 0])
    flux[flux > 0] *= problem.materials.conductivity(inside).min(axis=1)
    return conditions.value(points, normals, which) / (abs(alpha) + flux), alpha, which


def _flat_functions(problem: Elliptic, points: Array, normals: Array) -> list[int]:
    """Return the conditions here whose value is a function made of plateaus, as a strip is.

    A smooth function may be constant along a side too, but then it changes inside the domain.
    """
    flat, which = [], problem.conditions.locate(points)
    for index in np.unique(which):
        field, x = problem.conditions.values[index], points[which == index]
        if field is None or field.constant is not None or len(x) < _SPARE_SAMPLES:
            continue
        values = field(x)
        if np.mean(np.diff(values) == 0) < 0.5:
            continue
        inside = x - _PEEK * problem.domain.size * normals[which == index]
        try:
            if np.mean(field(inside) == values) < 0.5:
                continue
        except Exception:
            pass  # it need not be defined there
        flat.append(int(index))
    return flat


def _rough(problem: Elliptic, curve: Curve, n: int, tol: float) -> tuple[Indices, Array]:
    """Return which of n samples lie where a curve's conditions are rough; and its flux windows."""
    in_u, alpha, which = _in_u(problem, *curve.sample(middles(n)))
    score = abs(np.diff(in_u, ORDER))
    rough = score > MATTERS * tol + IN_DATA * abs(in_u).max()
    score *= rough * np.convolve(problem.conditions.beta[which], np.ones(ORDER + 1), "valid")
    peaks = np.flatnonzero((score > 0) & (score == maximum_filter1d(score, 2 * ORDER + 1)))
    starts = peaks[np.argsort(-score[peaks])[:_MOST_KEPT], None]
    rough |= abs(np.diff(alpha, ORDER)) > LEAST_FEATURE * abs(alpha).max()
    windows = np.clip(starts + [-0.5, ORDER + 1.5], 0, n) / n * curve.length
    return np.flatnonzero(np.convolve(rough, np.ones(ORDER + 1))), windows


def _stretch_windows(problem: Elliptic, curve: Curve) -> list[Array]:
    """Return a window round each stretch of a curve that has a condition of its own."""
    ends = [stretch.corners for stretch in problem.conditions.stretches]
    spans = [
        np.sort(curve.fraction(x)) for x in ends if curve.distance(x).max() <= problem.domain.slack
    ]
    return [curve.length * np.clip(span + np.ptp(span) * np.array([-1, 1]), 0, 1) for span in spans]


def _thinned(rows: Indices) -> Indices:
    return rows[:: 1 + len(rows) // _MOST_KEPT]


def search_edges(problem: Elliptic, tol: float) -> Edges:
    """Sample the boundary: thinly, but closely wherever its conditions are rough or change."""
    conditions, faces = problem.conditions, problem.domain.faces
    length = sum(face.length for face in faces if isinstance(face, Curve))
    samples, windows = [], []
    loud: set[int] = set()
    searched: set[int] = set()
    for face in faces:
        n, closer = _FACE_SAMPLES, int((CLOSER_SEARCH / 2 / len(faces)) ** 0.5)
        if isinstance(face, Curve):
            n = int(_BOUNDARY_SAMPLES * face.length / length) + _SPARE_SAMPLES
            closer = n * (CLOSER_SEARCH // _BOUNDARY_SAMPLES)
        points, normals = face.sample(middles(n))
        flat = _flat_functions(problem, points, normals)
        loud |= set(conditions.locate(points)) - set(flat)
        if flat:
            x, n_x = face.sample(middles(closer))
            values, _, which = _in_u(problem, x, n_x)
            loud, searched = loud | set(which[values != 0]), searched | set(flat)
            if not isinstance(face, Curve):
                odd = _thinned(np.flatnonzero(np.diff(values)) + 1)
                samples.append((x[odd], n_x[odd]))
        if isinstance(face, Curve):
            points, normals = points[ORDER::_THINNING], normals[ORDER::_THINNING]
            rough, spans = _rough(problem, face, closer if flat else n, tol)
            if flat:
                rough = _thinned(rough)
            samples.append(face.sample((rough + 0.5) / (closer if flat else n)))
            spans = np.vstack([spans, *_stretch_windows(problem, face)])
            windows += [(face, spans)] if len(spans) and conditions.beta.any() else []
        samples.append((points, normals))
    samples += [stretch.sample(middles(_FACE_SAMPLES)) for stretch in conditions.stretches]
    points, normals = (np.vstack(part) for part in zip(*samples))
    which = conditions.locate(points)
    loud |= set(which[conditions.value(points, normals, which) != 0])
    return Edges(points, normals, windows, bool(searched - loud))


def noise_in_g(problem: Elliptic) -> float:
    """Return how far the boundary values scatter on the finest scale, which no fit can follow."""
    conditions, scatter = problem.conditions, 0.0
    if problem.domain.dim == 1 or all(
        g is None or g.constant is not None for g in conditions.values
    ):
        return scatter
    faces: list[Face] = [face for face in problem.domain.faces if not isinstance(face, Sphere)]
    t = (_NOISE_SITES[:, None] + _NOISE_STEP * np.arange(ORDER + 1)).ravel()
    for face in faces[:: 1 + len(faces) // (_NOISY_FACES + 1)]:
        values, _, which = _in_u(problem, *face.sample(t))
        values = np.where(conditions.beta[which] > 0, 0, values).reshape(-1, ORDER + 1)
        scatter = max(scatter, float(np.median(abs(np.diff(values, ORDER)))) / _NOISE_GAIN)
    return scatter
