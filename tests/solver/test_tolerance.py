"""Absolute and relative tolerances, and solutions of any size."""

import numpy as np
import pytest

import rbfpum as rp

POINTS = rp.halton_nodes(500)


def peak(height):
    return rp.Poisson.from_exact(f"{height}*exp(-100*((x - 0.3)^2 + (y - 0.4)^2))")


def test_rtol_makes_the_same_run_at_every_size():
    small, large = (rp.solve(peak(height), rtol=1e-5) for height in (1e-12, 1e9))
    assert small.converged and large.converged and len(small.nodes) == len(large.nodes)
    assert rp.mae(large.solution, large.problem.exact, POINTS) <= large.error_estimate <= 1e4
    assert large.message.endswith("within rtol")


@pytest.mark.parametrize(("tol", "rtol"), [(0.1, 1e-12), (1e-12, 0.01)])
def test_the_looser_of_the_two_holds(tol, rtol):
    result = rp.solve(peak(10), tol, rtol=rtol)
    assert result.converged and 1e-8 < result.error_estimate <= 0.1


def test_the_default_finds_a_faint_source():
    result = rp.solve(rp.Poisson("1e-9*exp(-((x-.3)^2+(y-.4)^2)/1e-4)/(pi*1e-4)", 0))
    assert result.converged and result.flux() == pytest.approx(-1e-9, rel=1e-4, abs=0)


def test_a_large_solution_is_told_of_rtol():
    with pytest.warns(rp.ConvergenceWarning, match="as large as 1e.07.*pass rtol"):
        assert not rp.solve(rp.Poisson(1.4e8, 0)).converged


def test_zero_meets_a_relative_tolerance():
    result = rp.solve(rp.Poisson(0, 0), rtol=1e-6)
    assert result.converged and not np.any(result.solution(POINTS))


def test_the_default_asks_for_no_digits_of_rounding():
    result = rp.solve(rp.Poisson(0, "x^2 + y^2 - 1", rp.Ball([0, 0], 1)), max_steps=2)
    assert result.converged and abs(result.solution(0, 0)) < 1e-15


def test_rtol_is_not_a_percentage():
    with pytest.raises(ValueError, match="rtol must be below 1"):
        rp.solve(rp.Poisson(1, 0), rtol=5)
