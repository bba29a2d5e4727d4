"""Coefficients that come from an earlier solution, or from a table."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import rbfpum as rp

D, N = rp.Dirichlet, rp.Neumann


@pytest.mark.slow
def test_a_nonlinear_problem_settles_at_an_even_cost():
    u, samples = rp.solve(rp.Poisson(10, 0, rp.Ball([0, 0], 0.5))).solution, []

    def a(points):
        samples[-1] += len(points)
        return 1 + u(points)

    for _ in range(5):
        samples.append(0)
        u = rp.solve(rp.Elliptic(10, 0, u.domain, a=a)).solution
    assert u(0, 0) == pytest.approx(0.5, abs=2e-6) and max(samples) < 2 * samples[0]


def test_a_jump_in_a_counts_only_if_it_could_matter():
    problem = rp.Elliptic(0, [D(0, "left"), D(1, "right"), N(0)], a="1 + 1e-5*(x > 0.37)")
    result = rp.solve(problem, 1e-3)
    assert result.converged and result.solution(0.5, 0.5) == pytest.approx(0.5, abs=1e-3)
    with pytest.raises(ValueError, match="a jumps"):
        rp.solve(problem, 1e-6)


@pytest.mark.parametrize(
    ("a", "dim"),
    [
        (lambda x, y: np.round(1 + x, 4), 2),
        (lambda x, y: (1 + y) * (1 + 9e-5 * np.floor(200 * x)), 2),
        (lambda x: (1 + x / 100) * (1 + 9e-5 * np.floor(100 * x)), 1),
    ],
)
def test_the_steps_of_a_staircase_add_up(a, dim):
    with pytest.raises(ValueError, match="a jumps"):
        rp.solve(rp.Elliptic(0, "x", rp.Box([0] * dim, [1] * dim), a=a), 1e-3)


@pytest.mark.parametrize("dim", [1, 2])
def test_a_conductivity_from_a_grid(dim):
    # With a = p(x) q(y), u is the integral of 1 / p, and p is linear between the ticks.
    ticks, (p, q) = np.linspace(0, 1, 6), 1 + np.random.default_rng(0).random((2, 6))
    table = RegularGridInterpolator([ticks] * dim, np.outer(p, q) if dim == 2 else p)
    problem = rp.Elliptic(
        0, [D(0, "left"), D(1, "right"), N(0)], rp.Box([0] * dim, [1] * dim), a=table
    )
    result = rp.solve(problem, 1e-8, max_nodes=10_000)
    resistance = np.cumsum(np.diff(ticks) * np.diff(np.log(p)) / np.diff(p))
    at_the_ticks = result.solution(ticks[1:], *[0.3] * (dim - 1))
    assert result.converged and result.problem is problem
    np.testing.assert_allclose(at_the_ticks, resistance / resistance[-1], atol=1e-8)
    mean_q = np.mean(q[1:] + q[:-1]) / 2 if dim == 2 else 1
    assert result.flux("right") == pytest.approx(mean_q / resistance[-1], abs=1e-7)
