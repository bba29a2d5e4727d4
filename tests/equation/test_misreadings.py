"""Data that would be read otherwise than it was meant gets a warning, or advice that works."""

import numpy as np
import pytest
import sympy as sp
from scipy.interpolate import CubicSpline, RectBivariateSpline

import rbfpum as rp

POINT, TICKS = [[0.2, 0.7]], np.linspace(0, 1, 9)
X, Y = sp.symbols("x y")
SADDLE = TICKS, TICKS, np.outer(TICKS**2, TICKS)


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda y, x: x, "reads y as x, x as y"),
        (lambda Y, X: X, "in the order x, y"),
        (lambda x2, x1: x1, "by position and not by name"),
        (sp.Lambda((Y, X), X), "reads y as x"),
        (lambda x, u: u, "u as y.*nonlinear"),
        (lambda p, u: u, "u as y"),
        (lambda x, t: t, "t as y.*time"),
    ],
)
def test_arguments_with_misleading_names(f, message):
    with pytest.warns(UserWarning, match=message) as caught:
        problem = rp.Poisson(f, 0)
    assert problem.f(POINT) == 0.7 and caught[0].filename == __file__


@pytest.mark.parametrize(
    "names",
    ["x, y", "r, z", "z, r", "a, b", "x, z", "u, v", "p, q", "s, t", "x0, x1", "x, _", "xs, ys"],
)
def test_other_names_are_silent(names):
    assert rp.Poisson(eval(f"lambda {names}: {names.split()[1]}"), 0).f(POINT) == 0.7


@pytest.mark.parametrize("method", [lambda spline: spline, lambda spline: spline.ev])
def test_a_spline_whose_grid_is_too_small(method):
    problem = rp.Poisson(method(RectBivariateSpline(*SADDLE)), 0, rp.Box([0, 0], [2, 1]))
    with pytest.warns(UserWarning, match=r"f is needed at \(1.5, 0.5\), outside its grid.*clamped"):
        assert problem.f([[1.5, 0.5]]) == pytest.approx(0.5)


def test_only_a_periodic_spline_is_silent_beyond_its_grid():
    wave = CubicSpline(TICKS, np.cos(2 * np.pi * TICKS), bc_type="periodic")
    assert rp.Poisson(wave, 0, rp.Box(0, 2)).f([2]) == pytest.approx(1)
    with pytest.warns(UserWarning, match="outside its grid"):
        rp.Poisson(CubicSpline(TICKS, TICKS), 0, rp.Box(0, 2)).f([2])


class Measured(RectBivariateSpline):
    pass


def test_derivatives_and_subclasses_of_splines():
    assert rp.Poisson(Measured(*SADDLE), 0).f(POINT) == pytest.approx(0.028)
    assert rp.Poisson(Measured(*SADDLE).partial_derivative(1, 0), 0).f(POINT) == pytest.approx(0.28)


@pytest.mark.parametrize(
    "a", [np.diag([3, 2]), [[3, 0], [0, "2"]], sp.diag(3, 2), rp.Piecewise([], np.diag([3, 2]))]
)
def test_a_diagonal_matrix_is_a_conductivity_for_each_axis(a):
    assert rp.Elliptic(1, 0, a=a).materials.conductivity(np.array(POINT)).tolist() == [[3, 2]]


@pytest.mark.parametrize("f", [sp.DiracDelta(X) * sp.DiracDelta(Y), "delta(x)*delta(y)"])
def test_the_advice_for_a_point_source_works(f):
    with pytest.raises(ValueError, match="no values to sample") as refusal:
        rp.Poisson(f, 0)
    advice = str(refusal.value).partition("f=")[2].partition(";")[0]
    source = eval(advice, {"rp": rp, "pi": np.pi, "centre": [0, 0], "r": 1e-5, "Q": 3})
    result = rp.solve(rp.Poisson(source, 0, rp.Ball([0, 0], 1)), 1e-3)
    assert result.solution(0.5, 0) == pytest.approx(3 * np.log(2) / (2 * np.pi), abs=1e-3)


@pytest.mark.parametrize("where", [rp.Ball([0.5, 0.5], 0.1), "(x - 0.5)^2 + (y - 0.5)^2 < 0.01"])
def test_a_value_on_a_region_inside_is_told_to_subtract_it(where):
    with pytest.raises(ValueError, match="inside the domain.*domain - region"):
        rp.Poisson(0, [rp.Dirichlet(1, where), rp.Dirichlet(0)])
