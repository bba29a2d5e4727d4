"""Features of the data that the first nodes miss."""

import math

import numpy as np
import pytest

import rbfpum as rp
from rbfpum.book.problems import true_error
from rbfpum.solver.sampling.peaks import integrate_peaks

B = rp.Box


@pytest.mark.parametrize("reach", [0.1, 1e-6, 1e-8])
@pytest.mark.parametrize("power", [0, 0.2, 0.64, 0.9])
def test_the_power_of_a_pole_is_read_in_patches_of_any_size(power, reach):
    def one_sided(rows, t):
        return 7 + (t > 0.3) * abs(t - 0.3) ** -power

    where = np.array([0]), np.array([0.3]), np.array([reach])
    peaks = integrate_peaks(one_sided, *where, degree=12, slack=1e-12, allowance=20)
    assert peaks.exponent == pytest.approx(power, abs=0.02)


def test_a_node_that_falls_exactly_on_a_pole():
    problem = rp.Poisson.from_exact("max(0, x - 0.3125)^1.5", B(0, 1))  # the middle of a first cell
    result = rp.solve(problem, 1e-3)
    assert result.converged and true_error(problem, result.solution, 2000) <= 1e-3


@pytest.mark.slow
def test_a_narrow_source_on_a_line():
    with pytest.warns(UserWarning, match="f jumps"):
        result = rp.solve(rp.Poisson("1e5*(0.40003 < x < 0.40004)", 0, B(0, 1)), 1e-3)
    assert result.converged and result.solution(0.7) == pytest.approx(0.400035 * 0.3, abs=1e-3)


@pytest.mark.slow
def test_a_narrow_heater_on_the_boundary_is_found():
    def u(x, y):
        return np.exp(-1e6 * (x - 0.3137) ** 2) * (y == 0)

    assert rp.solve(rp.Poisson(0, u), 1e-3).solution([0.3137, 0]) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("power", "tol"), [(0.5, 0.05), (0.8, 3e-3)])
@pytest.mark.slow
def test_a_cusp_between_the_nodes(power, tol):
    problem = rp.Poisson.from_exact(f"((x - 0.4)^2 + (y - 0.3)^2)^{power / 2}")
    result = rp.solve(problem, tol)
    assert result.converged and abs(result.solution([0.4, 0.3])) <= result.error_estimate <= tol


def test_a_layer_thinner_than_the_lattice():
    result = rp.solve(rp.Poisson.from_exact("1e6*x*exp(-1e6*x)", rp.Box(0, 1)), 1e-3)
    assert result.converged and result.solution(1e-6) == pytest.approx(1 / np.e, abs=1e-3)


@pytest.mark.slow
def test_a_peak_in_a_strip_too_thin_for_runs_of_the_lattice():
    strip = rp.Polygon([[0, 0], [1, 1], [0.99, 1.01], [-0.01, 0.01]])
    problem = rp.Poisson.from_exact("exp(-2e6*((x - 0.395)^2 + (y - 0.405)^2))", strip)
    assert rp.solve(problem, 1e-2).solution([0.395, 0.405]) == pytest.approx(1, abs=1e-2)


@pytest.mark.parametrize("place", [0.3003, 0.7777])
def test_a_line_is_searched_as_finely_as_the_limits_page_says(place):
    problem = rp.Poisson.from_exact(f"x*(1 - x)/2 + exp(-((x - {place})/3e-5)^2)", rp.Box(0, 1))
    result = rp.solve(problem, 1e-6)
    assert result.converged and rp.mae(result.solution, problem.exact, [place]) < 1e-6


def test_a_function_of_numbers_that_fails_on_its_pole():
    place = 0.3125  # the middle of a first cell
    problem = rp.Poisson(
        lambda x: -0.75 / math.sqrt(abs(x - place)), f"abs(x - {place})^1.5", B(0, 1)
    )
    result = rp.solve(problem, 1e-2)
    assert result.converged and abs(result.solution(place)) <= 1e-2


@pytest.mark.parametrize("steepness", [1e8, 4e8, 1e10])
def test_a_front_in_a_is_resolved_or_else_refused_as_a_jump(steepness):
    place = 0.1234567
    problem = rp.Elliptic(0, "x", B(0, 1), a=f"2 + tanh({steepness}*(x - {place}))")
    if steepness > 2e8:
        with pytest.raises(ValueError, match=r"a jumps at \(0.1235\)"):
            rp.solve(problem, 0.1)
    else:
        result = rp.solve(problem, 0.1)
        in_series = place / (place + (1 - place) / 3)
        assert result.converged and result.solution(place) == pytest.approx(in_series, abs=0.1)
