"""Parts that are insulated all round: the solution of mean zero, or the imbalance."""

import numpy as np
import pytest

import rbfpum as rp
from rbfpum.book.problems import true_error

N, B = rp.Neumann, rp.Box


@pytest.mark.parametrize(
    ("formula", "domain", "operator"),
    [
        ("x^2 - 1/3", B(0, 1), {"b": 3}),
        ("cos(pi*x)*exp(y)", None, {"a": "1 + x*y"}),
        ("x^2 + y^2 - 5/8", rp.Ball([0, 0], 1) - rp.Ball([0, 0], 0.5), {}),
        ("exp(-2000*((x - 0.4)^2 + (y - 0.7)^2)) - pi/2000", None, {}),
    ],
)
def test_balanced_sources_give_the_solution_of_mean_zero(formula, domain, operator):
    problem = rp.Elliptic.from_exact(formula, domain, conditions=N(), **operator)
    result = rp.solve(problem, 1e-7)
    assert result.converged and true_error(problem, result.solution, 2000) <= 1e-7


def test_with_two_materials():
    left = B(0, 0.5)
    f, a = rp.Piecewise([(left, 1)], default=-1), rp.Piecewise([(left, 1e3)], default=1)
    result = rp.solve(rp.Elliptic(f, N(0), B(0, 1), a=a), 1e-9)
    assert result.solution(0) - result.solution(1) == pytest.approx(1.001 / 8, abs=2e-9)
    assert result.converged and abs(result.integral()) < 1e-9


def test_each_island_has_its_own_mean():
    large, small, held = B(0, 1), B(2.01, 2.02), B(3, 4)
    g = [rp.Dirichlet(5, "right"), N(1, "0.5 < x < 2.015"), N(-1)]
    result = rp.solve(rp.Poisson(0, g, large | small | held), 1e-9)
    assert result.solution([1, 2.01, 3]) == pytest.approx([0.5, 0.005, 4], abs=1e-9)


@pytest.mark.parametrize(
    ("problem", "total"),
    [
        (rp.Poisson(3, N(0), B([0, 0], [2, 1])), "6"),
        (rp.Poisson(1, N(-0.2), rp.Ball([0, 0], 1)), f"{0.6 * np.pi:.6g}"),
        (rp.Poisson("1e-9*x", N(0), B(0, 1)), "5e-10"),
        (rp.Poisson(1, N(-0.49999), B(0, 1)), "2e-05"),
    ],
)
def test_an_imbalance_is_refused_however_loose_tol_is(problem, total):
    with pytest.raises(ValueError, match=f"do not balance.* total {total}, and not 0"):
        rp.solve(problem, 1e-3)
