"""The standard method on equal discs, beyond Poisson's equation with Dirichlet values."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest

import rbfpum as rp
from rbfpum import plots

U = "sin(2*x + 1)*exp(y)"
POINTS = rp.halton_nodes(300, skip=9000)
MIXED = [rp.Neumann(where="left"), rp.Robin(2, where="top"), rp.Dirichlet()]


def exact_derivatives(p):
    s, c, e = np.sin(2 * p[:, 0] + 1), np.cos(2 * p[:, 0] + 1), np.exp(p[:, 1])
    hessian = np.array([[-4 * s * e, 2 * c * e], [2 * c * e, s * e]])
    return np.column_stack([2 * c * e, s * e]), np.moveaxis(hessian, 2, 0)


@pytest.mark.parametrize(
    ("terms", "least"),
    [
        ({"a": "1 + x*y", "b": [8, "3*x"]}, 3.5),
        ({"c": -30}, 3.5),
        ({"a": [1, 3], "c": 1, "conditions": MIXED}, 2.5),
    ],
    ids=["convection", "Helmholtz", "mixed"],
)
def test_order(terms, least):
    problem, sides = rp.Elliptic.from_exact(U, **terms), np.array([14, 20, 28])
    states = [rp.collocate(problem, rp.grid_nodes(n)) for n in sides]
    errors = [rp.mae(state.solution, problem.exact) for state in states]
    assert -np.polyfit(np.log(sides + 1), np.log(errors), 1)[0] > least
    assert errors[-1] < 2e-3


def test_with_the_papers_terms_the_matrix_is_the_papers(u1):
    nodes = rp.halton_nodes(200)
    papers = rp.collocate(u1, nodes, cover=4)
    doubled = rp.collocate(rp.Elliptic(lambda p: 2 * u1.f(p), u1.g, a=2), nodes, cover=4)
    assert np.allclose(doubled.matrix[:200].toarray(), 2 * papers.matrix[:200].toarray(), atol=1e-3)
    assert np.allclose(doubled.solution(POINTS), papers.solution(POINTS), rtol=0, atol=1e-8)


@pytest.fixture(scope="module", params=[None, "adaptive"])
def result(request):
    problem = rp.Elliptic.from_exact(U, a=2, b=[1, 0], c=1, conditions=MIXED)
    return rp.amrs(problem, cover=request.param, tau_max=2e-5)


def test_totals(result):
    along_x = (np.cos(1) - np.cos(3)) / 2
    assert result.converged
    assert result.integral() == pytest.approx(along_x * (np.e - 1), abs=1e-3)
    assert result.flux("top") == pytest.approx(2 * np.e * along_x, rel=2e-3)
    assert result.flux("right") == pytest.approx(4 * np.cos(3) * (np.e - 1), rel=2e-3)


def test_derivatives(result):
    gradient, hessian = exact_derivatives(POINTS)
    assert abs(result.solution.gradient(POINTS) - gradient).max() < 2e-2
    assert np.median(abs(result.solution.hessian(POINTS) - hessian)) < 2e-2
    assert result.solution.hessian(0.3, 0.4).shape == (2, 2)


def test_export_plots_and_pickles(result, tmp_path):
    result.export(tmp_path / "u.csv")
    stored = np.loadtxt(tmp_path / "u.csv", delimiter=",", skiprows=1)
    assert np.allclose(stored[:, 2], result.problem.exact(stored[:, :2]), atol=2e-3)
    result.export(tmp_path / "u.vtu")
    assert b"gradient" in (tmp_path / "u.vtu").read_bytes()
    for draw in plots.solution, plots.contours, plots.flux_lines, plots.nodes, plots.patches:
        assert draw(result).has_data()
    plt.close("all")
    assert np.array_equal(
        pickle.loads(pickle.dumps(result)).solution(POINTS), result.solution(POINTS)
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda p, x: rp.collocate(p, x).solution,
        lambda p, x: rp.collocate(p, x, cover="adaptive").solution,
        lambda p, x: rp.collocate_global(p, x[:60]).solution,
        lambda p, x: rp.interpolate(
            np.vstack([x, rp.boundary_nodes(300)]), p.exact(np.vstack([x, rp.boundary_nodes(300)]))
        ),
    ],
    ids=["discs", "adaptive", "global", "interpolate"],
)
def test_the_hessian_is_the_derivative_of_the_gradient(make):
    u, y, step = make(rp.Poisson.from_exact(U), rp.halton_nodes(300)), 0.1 + 0.8 * POINTS, 1e-4
    for k, shift in enumerate(step * np.eye(2)):
        slope = (u.gradient(y + shift) - u.gradient(y - shift)) / (2 * step)
        assert np.allclose(u.hessian(y)[:, k], slope, rtol=0, atol=2e-3)


def test_only_an_rbf_solution_has_a_hessian():
    with pytest.raises(TypeError, match="no hessian"):
        rp.solve(rp.Poisson(1, 0, rp.Box([0], [1]))).solution.hessian(0.5)


@pytest.mark.parametrize("cover", [None, "adaptive"])
def test_an_insulated_body_has_mean_zero_and_its_sources_must_balance(cover):
    nodes = rp.grid_nodes(18)
    u = rp.collocate(rp.Poisson("pi^2*cos(pi*x)", rp.Neumann(0)), nodes, cover=cover).solution
    assert np.allclose(u(POINTS), np.cos(np.pi * POINTS[:, 0]), atol=1e-2)
    with pytest.warns(UserWarning, match="do not balance"):
        rp.collocate(rp.Poisson("1 + cos(pi*x)", rp.Neumann(0)), nodes, cover=cover)


def test_the_residual_indicator_is_its_formula(u1):
    state = rp.collocate(u1, rp.halton_nodes(300))
    h = np.linalg.norm(POINTS[:, None] - state.nodes, axis=2).min(axis=1)
    r = u1.f(POINTS) + np.trace(state.solution.hessian(POINTS), axis1=1, axis2=2)
    assert np.allclose(rp.residual_indicator(state, POINTS), h**2 * abs(r) / 4)


@pytest.mark.slow
@pytest.mark.parametrize("cover", [None, "adaptive"])
@pytest.mark.parametrize("indicator", ["residual", "coarse-fine"])
def test_other_indicators(indicator, cover):
    problem = rp.Elliptic.from_exact("sin(5*x)*exp(y)", b=[3, 1], c=-5)
    result = rp.amrs(problem, cover=cover, indicator=indicator, tau_max=1e-4)
    assert result.converged and rp.mae(result.solution, problem.exact) < 3e-3


@pytest.mark.parametrize("cover", [None, "adaptive"])
@pytest.mark.parametrize(
    "a", ["1 + 9*(x > 0.47)", rp.Piecewise([(rp.Ball([0.5, 0.5], 0.2), 9)], 1)]
)
def test_coefficients_that_jump_are_refused(a, cover):
    with pytest.raises(ValueError, match="rp.solve"):
        rp.amrs(rp.Elliptic(1, 0, a=a), cover=cover)
