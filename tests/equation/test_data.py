"""Data and conditions as readers really give them, through both solvers."""

import math
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy import interpolate, special

import rbfpum as rp

POINTS = rp.halton_nodes(300, skip=1000)
TICKS = np.linspace(0, 1, 9)
X, Y = sp.symbols("x y")


def bowl(p):
    return 1 - (p**2).sum(axis=1)


def overwriting(p):
    p *= p
    return 1 - p.sum(axis=1)


@pytest.mark.parametrize(
    ("f", "g"),
    [
        (4, bowl),
        (np.float32(4), "1 - x^2 - y^2"),
        (lambda p: 4, lambda p: bowl(p)[:, None]),
        (lambda x, y: 4 + 0j * x, lambda x, y: 1 - x**2 - y**2),
        (lambda p: [4] * len(p), np.vectorize(lambda x, y: 1 - math.hypot(x, y) ** 2)),
        (4, overwriting),
        (sp.Integer(4), 1 - X**2 - Y**2),
        ("2^2", sp.Lambda(sp.symbols("s t"), 1 - sp.Symbol("s") ** 2 - sp.Symbol("t") ** 2)),
        # These two are called point by point, and if quite constant would be searched densely.
        (lambda x, y: 4 + 1e-9 * x if x < 2 else 0, lambda x, y: 1 - math.hypot(x, y) ** 2),
        (lambda p: math.sqrt(16 + 1e-9 * p[1]), lambda x, y: 1 - np.linalg.norm([x, y]) ** 2),
        ("where(x < 2, 4, 0)", "min(1 - x^2 - y^2, 5)"),
        (
            interpolate.RegularGridInterpolator((TICKS, TICKS), np.full((9, 9), 4.0)),
            interpolate.RectBivariateSpline(TICKS, TICKS, 1 - TICKS[:, None] ** 2 - TICKS**2),
        ),
    ],
)
def test_data_in_any_form(solver, accuracy, f, g):
    assert rp.mae(solver(rp.Poisson(f, g)).solution, bowl, POINTS) < accuracy


@pytest.mark.parametrize("name", ["f", "g"])
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (1j, "is complex.*separately"),
        (lambda p: np.exp(1j * p[:, 0]), "is complex"),
        (np.nan, "is nan"),
        (lambda p: np.sqrt(p[:, 0] - 0.3), r"is NaN at \(0"),
        (lambda p: np.where(p[:, 0] > 0.7, np.inf, 0), r"is infinite at \("),
        (lambda p: p, "returned shape"),
        (lambda p: p[0] * p[1], "returned shape"),
        (lambda p: np.linalg.norm(p), "returned shape"),
        (lambda p: None, "returned None"),
        (lambda x, y: math.sqrt(x - 0.3), r"failed at \(0.*ValueError: (math domain|expected a)"),
        (lambda x, y: 1 if x > 0.5 else None, r"returned None at \(0"),
        (lambda p: p @ np.ones(3), "failed on an array.*ValueError: matmul"),
        (X * sp.Symbol("k"), "depends on k;"),
        (sp.Function("h")(X), r"depends on h\(x\)"),
        (sp.I * X, "is complex"),
        (sp.DiracDelta(X - 0.5), "holds a DiracDelta"),
        (lambda x, y, z: x, "failed on an array"),
    ],
)
def test_bad_data_is_named(solver, name, data, message):
    with pytest.raises(ValueError, match=f"^{name} {message}"):
        solver(rp.Poisson(**{"f": 0, "g": 0, name: data}))


@pytest.mark.parametrize("level", [0, 7])
def test_constant_solutions(solver, accuracy, level):
    result = solver(rp.Poisson(0, level))
    assert result.converged and rp.mae(result.solution, level, POINTS) <= level * accuracy


def test_a_solution_of_size_1e12(solver, accuracy):
    problem = rp.Poisson.from_exact("1e12*sin(x + y)")
    with pytest.warns(rp.ConvergenceWarning, match="below.*rounding.*(scale the problem|rtol)"):
        assert not solver(problem).converged
    result = solver(
        problem, **{"tol" if solver is rp.solve else "tau_max": 1e6 if solver is rp.solve else 1e8}
    )
    assert result.converged and rp.mae(result.solution, problem.exact) < 1e12 * accuracy


def test_g_with_a_jump_at_a_corner():
    problem = rp.Poisson(0, lambda x, y: 1.0 * (y == 1))
    with pytest.warns(rp.ConvergenceWarning, match=r"\([01][.\d]*, [01][.\d]*\).*g jumps"):
        rough = rp.amrs(problem)
    # Four turns of this problem add up to u = 1.
    assert not rough.converged and rough.solution([0.5, 0.5]) == pytest.approx(0.25, abs=0.02)
    assert rp.solve(problem).solution([0.5, 0.5]) == pytest.approx(0.25, abs=1e-6)


def test_not_a_problem(solver):
    with pytest.raises(TypeError, match="problem must be"):
        solver("x + y")


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (math.sin, np.sin),
        (lambda x: x if x > 0.5 else 0, lambda x: x * (x > 0.5)),
        (lambda p: math.cos(p[0]), np.cos),
        (sp.besselj(0, X), special.j0),
        (sp.Piecewise((X, X > 0.5), (0, True)), lambda x: x * (x > 0.5)),
        (interpolate.CubicSpline(TICKS, TICKS**3), lambda x: x**3),
        (interpolate.make_interp_spline(TICKS, TICKS**3), lambda x: x**3),
        (interpolate.UnivariateSpline(TICKS, TICKS**3, s=0), lambda x: x**3),
        (interpolate.PchipInterpolator(TICKS, 2 * TICKS), lambda x: 2 * x),
        (interpolate.interp1d(TICKS, 2 * TICKS), lambda x: 2 * x),
        (interpolate.RegularGridInterpolator((TICKS,), 2 * TICKS), lambda x: 2 * x),
    ],
)
def test_data_on_a_line(data, expected):
    x = POINTS[:, 0]
    np.testing.assert_allclose(rp.Poisson(data, 0, rp.Box(0, 1)).f(x), expected(x), atol=1e-14)


@pytest.mark.parametrize("points", [POINTS, np.sort(POINTS, axis=0)])
@pytest.mark.parametrize(
    "make",
    [
        lambda x, y, z: interpolate.SmoothBivariateSpline(x, y, z),
        lambda x, y, z: interpolate.LinearNDInterpolator((x, y), z),
        lambda x, y, z: interpolate.RBFInterpolator(np.column_stack([x, y]), z),
    ],
)
def test_scattered_tables(make, points):
    x, y = (axis.ravel() for axis in np.meshgrid(TICKS, TICKS))
    np.testing.assert_allclose(rp.Poisson(make(x, y, x + 2 * y), 0).f(points), points @ [1, 2])


def test_a_table_that_ends_on_the_boundary():
    table = interpolate.RegularGridInterpolator((TICKS, TICKS), np.add.outer(TICKS, TICKS))
    g = rp.Poisson(0, table).g
    assert g([[1 + 3e-16, 0.5], [0.5, -1e-16]]) == pytest.approx([1.5, 0.5])
    with pytest.raises(ValueError, match="g failed.*out of bounds"):
        g([[1.001, 0.5]])


@pytest.mark.parametrize(
    "b", [sp.Matrix([Y, 2]), [Y, 2], lambda x, y: (math.fabs(y), 2), ["max(y, 0)", 2]]
)
def test_a_velocity_in_any_form(b):
    first, second = (part(POINTS) for part in rp.Elliptic(0, 0, b=b).materials[0].b)
    np.testing.assert_allclose([first, second], [POINTS[:, 1], np.full(len(POINTS), 2)])


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (lambda x, y: math.sin(x) / 0, ZeroDivisionError),
        (lambda x, y: {}["key"] if x > 0.5 else 0, KeyError),
        (lambda p: p.no_such_attribute, AttributeError),
    ],
)
def test_a_real_error_keeps_its_kind(data, kind):
    with pytest.raises(kind):
        rp.solve(rp.Poisson(data, 0))


def test_sympy_is_never_imported():
    program = "import sys, rbfpum as rp; rp.solve(rp.Poisson('x', 0), 0.1); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "rbfpum" in loaded.stdout.split() and "sympy" not in loaded.stdout.split()
