"""Data and conditions as readers really give them, through both solvers."""

import math

import numpy as np
import pytest

import rbfpum as rp

POINTS = rp.halton_nodes(300, skip=1000)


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
        (lambda x, y: math.sin(x), "failed on an array.*NumPy"),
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
    with pytest.warns(rp.ConvergenceWarning, match="below.*rounding.*scale the problem"):
        assert not solver(problem).converged
    result = solver(
        problem, **{"tol" if solver is rp.solve else "tau_max": 1e6 if solver is rp.solve else 1e8}
    )
    assert result.converged and rp.mae(result.solution, problem.exact) < 1e12 * accuracy


def test_g_with_a_jump_at_a_corner(solver):
    problem = rp.Poisson(0, lambda x, y: 1.0 * (y == 1))
    with pytest.warns(rp.ConvergenceWarning, match=r"\([01][.\d]*, [01][.\d]*\).*g jumps"):
        result = solver(problem)
    # Four turns of this problem add up to u = 1.
    assert not result.converged and result.solution([0.5, 0.5]) == pytest.approx(0.25, abs=0.02)


def test_not_a_problem(solver):
    with pytest.raises(TypeError, match="problem must be"):
        solver("x + y")
