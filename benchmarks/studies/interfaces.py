"""NIST's two problems with several materials: the battery against NGSolve, and Kellogg's.

The battery has five materials, one of them strongly anisotropic, and no formula. Its reference is
NGSolve at order 10, on rectangles that shrink towards every interface; the change from order 9 is
stored with it. Kellogg's solution is like r^0.1, and is one of the solver's singular functions, so
the test is whether the solver finds that exponent for itself.
"""

from itertools import pairwise
from typing import Any

import ngsolve as ng
import numpy as np
from ngsolve.meshes import MakeStructured2DMesh

from rbfpum.base.arrays import Array, tensor
from rbfpum.book.problems import true_error

from ..alone import solve_alone, within_limits
from ..peers.finite_elements import largest_gap, values_on
from ..peers.rival import error_points
from ..problems.nist import (
    BATTERY_BOXES,
    BATTERY_LINES,
    BATTERY_MATERIALS,
    BATTERY_SIDES,
    battery,
    kellogg,
)

#: The reference's elements shrink by this factor towards every line of the battery's grid.
_GRADING = 0.25
#: Its order, and that of the solve which checks it.
_ORDER, _CHECKING_ORDER = 10, 9
#: Its layers beside a line, less the order. In the tallest row of boxes u varies 224 times faster
#: along y than along x, so that row has the second figure.
_LAYERS, _LAYERS_IN_THE_TALLEST = 2, 5
#: A point in each material, at which the reference is stored for the tests.
_SAMPLES = np.array([[8.2, 12], [3, 2.5], [3, 10], [6.3, 18.9], [7, 22]])


def _graded(lines: list[float], order: int) -> Array:
    ticks = []
    for first, last in pairwise(lines):
        tallest = last - first == np.diff(BATTERY_LINES[1]).max()
        layers = order + (_LAYERS_IN_THE_TALLEST if tallest else _LAYERS)
        steps = (last - first) / 2 * _GRADING ** np.arange(1, layers)
        ticks += [first, *(first + steps[::-1]), (first + last) / 2, *(last - steps)]
    return np.array([*ticks, lines[-1]])


def _battery_by_elements(order: int, points: Array) -> Array:
    """Solve on rectangles that are graded towards every interface, and so into every corner.

    NGSolve cannot find a point in the thinnest of those. So its mesh is of equal rectangles, and
    their true sizes go into the coefficients.
    """
    x, y = (_graded(lines, order) for lines in BATTERY_LINES)
    mesh = MakeStructured2DMesh(True, len(x) - 1, len(y) - 1)
    wide, high = np.meshgrid(np.diff(x) * (len(x) - 1), np.diff(y) * (len(y) - 1))
    i, j = (np.searchsorted(lines, t[1:]) - 1 for lines, t in zip(BATTERY_LINES, (x, y)))
    data = np.array([BATTERY_MATERIALS[k] for k in sorted(BATTERY_MATERIALS)])
    along_x, along_y, source = data[BATTERY_BOXES[j][:, i] - 1].transpose(2, 0, 1)
    p, q, f, dx, dy = (
        ng.VoxelCoefficient((0, 0), (1, 1), np.ascontiguousarray(table), linear=False)
        for table in (
            along_x * high / wide,
            along_y * wide / high,
            source * wide * high,
            wide,
            high,
        )
    )
    space = ng.H1(mesh, order=order)
    u, v = space.TnT()
    form, load = ng.BilinearForm(space, symmetric=True, condense=True), ng.LinearForm(space)
    form += (p * ng.grad(u)[0] * ng.grad(v)[0] + q * ng.grad(u)[1] * ng.grad(v)[1]) * ng.dx
    load += f * v * ng.dx
    for side, (alpha, value) in BATTERY_SIDES.items():
        if alpha:
            length = dy if side == "right" else dx
            form += alpha * u * v * length * ng.ds(side)
            load += value * v * length * ng.ds(side)
    form.Assemble()
    right, solution = load.Assemble().vec, ng.GridFunction(space)
    inverse = form.mat.Inverse(space.FreeDofs(True), "sparsecholesky")
    solution.vec.data = inverse * (right + form.harmonic_extension_trans * right).Evaluate()
    solution.vec.data += form.harmonic_extension * solution.vec
    solution.vec.data += form.inner_solve * right
    even = [np.interp(along, t, np.linspace(0, 1, len(t))) for along, t in zip(points.T, (x, y))]
    return values_on(mesh, solution, np.column_stack(even))


def _record(name: str, tol: float, ours: dict[str, Any], error: float) -> dict[str, Any]:
    ours["error"] = error
    return {"problem": name, "tol": tol, "ours": ours | {"met": within_limits(ours, tol)}}


def run() -> list[dict[str, Any]]:
    """Solve both. The battery's record also says how far its reference can be trusted."""
    problem, tol = battery(), 1e-3
    points = np.vstack(
        [_SAMPLES, error_points(problem.domain, tensor(*map(np.array, BATTERY_LINES)))]
    )
    truth, rougher = (_battery_by_elements(order, points) for order in (_ORDER, _CHECKING_ORDER))
    ours, solution = solve_alone(problem, tol)
    reference = {
        "change": largest_gap(truth, rougher),
        "points": _SAMPLES.tolist(),
        "values": truth[: len(_SAMPLES)].tolist(),
    }
    records = [_record("5, battery", tol, ours, largest_gap(solution(points), truth))]
    records[0]["reference"] = reference
    for tol in (1e-2, 1e-8):
        ours, solution = solve_alone(kellogg(), tol)
        error = true_error(kellogg(), solution, spots=[np.zeros(2)])
        records.append(_record("11, Kellogg", tol, ours, error))
    return records
