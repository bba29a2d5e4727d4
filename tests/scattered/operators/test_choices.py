"""The degree, the kernel, the cover and the method."""

import pickle

import numpy as np
import pytest
from node_sets import BALL, CUBE, DISC, ELL, RING, SLIT, SQUARE, grid, nodes_in, operators_in
from scipy.sparse.linalg import spsolve

import rbfpum as rp

LINE = rp.Box(0, 1)


def worst_miss(D, degree):
    """For each node, the most by which one of its rows misses a polynomial of this degree."""
    k = np.array([0.6, -0.5, 0.4])[: D.domain.dim]
    t, axes = 0.3 + D.nodes @ k, range(len(k))
    u, first, second = (
        t**degree,
        degree * t ** (degree - 1),
        degree * (degree - 1) * t ** (degree - 2),
    )
    misses = [D.laplacian @ u - k @ k * second, *(D.gradient[i] @ u - k[i] * first for i in axes)]
    misses += [D.hessian[i][j] @ u - k[i] * k[j] * second for i in axes for j in axes]
    return abs(np.array(misses)).max(axis=0)


@pytest.mark.parametrize(
    ("domain", "n", "degree"),
    [
        *((DISC, 300, degree) for degree in range(2, 11)),
        (LINE, 30, 2),
        (LINE, 30, 10),
        (ELL, 400, 6),
        (BALL, 200, 3),
    ],
    ids=repr,
)
def test_the_rows_are_exact_to_the_degree_and_no_further(domain, n, degree):
    D = operators_in(domain, n, degree=degree)
    exact, beyond = worst_miss(D, degree).max(), worst_miss(D, degree + 1).max()
    assert np.all(D.degrees == degree) and exact < 1e-7 and beyond > 30 * exact


@pytest.mark.slow
def test_the_highest_degree_in_space():
    D = rp.operators(nodes_in(BALL, 800), BALL, degree=8)
    x = D.nodes[:, 0]
    assert D.laplacian @ x**8 == pytest.approx(56 * x**6, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "standard"])
def test_the_order_rises_with_the_degree(method):
    problem, orders = rp.Poisson.from_exact("sin(3*x + 1)*cos(2*y)", DISC), []
    for degree in (2, 4, 6):
        both = [operators_in(DISC, n, degree=degree, method=method) for n in (300, 4800)]
        errors = [abs(spsolve(*D.system(problem)) - problem.exact(D.nodes)).mean() for D in both]
        orders.append(np.log(errors[0] / errors[1]) / np.log(4))  # the spacing falls fourfold
    assert np.all(np.array(orders) > [1, 3, 5]) and np.all(np.diff(orders) > 1)


@pytest.mark.parametrize("n", [2500, pytest.param(5500, marks=pytest.mark.slow)])
def test_the_degree_holds_on_the_recommended_nodes(n):
    D = rp.operators(nodes_in(DISC, n), DISC)
    x = D.nodes[:, 0]
    assert np.all(D.degrees == 6) and D.laplacian @ x**3 == pytest.approx(6 * x, abs=1e-7)


@pytest.mark.parametrize(
    ("domain", "nodes"),
    [
        (SQUARE | rp.Box([1, 0], [2, 0.1]), None),
        (ELL, grid(np.linspace(0, 1, 41), np.linspace(0, 1, 11))),
    ],
    ids=["a fin", "a grid with short lines"],
)
def test_a_lowered_degree_is_shown_and_is_warned_of_if_it_was_asked_for(domain, nodes):
    nodes = nodes_in(domain, 400) if nodes is None else nodes[domain.contains(nodes)]
    silent = rp.operators(nodes, domain)
    with pytest.warns(UserWarning, match=r"degree=6 is not met at \d+ of .* D.degrees"):
        D = rp.operators(nodes, domain, degree=6)
    assert np.array_equal(D.degrees, silent.degrees) and D.degrees.min() < D.degrees.max() == 6
    for degree in np.unique(D.degrees):
        assert worst_miss(D, degree)[D.degrees >= degree].max() < 1e-7
    assert worst_miss(D, 6).max() > 1e-5


@pytest.mark.parametrize(
    ("inside", "cover"),
    [(rp.grid_nodes(9), None), (rp.halton_nodes(300), rp.Cover.grid(10))],
    ids=["the paper's start", "Halton"],
)
def test_the_standard_method_gives_the_papers_matrix(u1, inside, cover):
    state, n = rp.collocate(u1, inside, cover=cover), len(inside)
    D = rp.operators(state.nodes, SQUARE, method="standard", kernel="matern6", eps=3, cover=cover)
    rounding = 1e-11 * abs(state.matrix).max()
    assert abs(D.laplacian[:n] + state.matrix[:n]).max() < rounding
    assert abs(D.hessian[0][0] + D.hessian[1][1] - D.laplacian).max() < rounding
    A, rhs = D.system(u1)
    assert abs(A - state.matrix).max() < rounding and rhs == pytest.approx(state.rhs)
    y = rp.halton_nodes(20, skip=999)
    assert D.at(y) @ state.values == pytest.approx(state.solution(y), abs=1e-10)
    assert np.all(D.degrees == -1)


@pytest.mark.parametrize(
    "choices", [{}, {"eps": 3, "cover": 10}, {"cover": 4, "degree": 3}], ids=str
)
def test_only_the_standard_method_differentiates_the_blend(choices):
    y, step = rp.halton_nodes(30, rp.Ball([0.5, 0.5], 0.4)), np.array([1e-6, 0])
    u = np.random.default_rng(0).standard_normal(len(nodes_in(SQUARE, 300)))
    for method in ("standard", "direct"):
        D = operators_in(SQUARE, 300, method=method, **choices)
        for lower, higher in (((0, 0), (1, 0)), ((0, 1), (1, 1)), ((1, 0), (2, 0))):
            difference = (D.at(y + step, lower) - D.at(y - step, lower)) @ u / (2 * step[0])
            miss = abs(D.at(y, higher) @ u - difference).max() / abs(difference).max()
            assert miss < 1e-4 if method == "standard" else miss > 1e-3


def test_a_kernel_on_patches_that_follow_graded_nodes():
    problem = rp.Poisson.from_exact("sin(2*x)*exp(y)")
    nodes = nodes_in(SQUARE, 400, "0.3 + x")
    D = pickle.loads(pickle.dumps(rp.operators(nodes, SQUARE, kernel="M6", cover="adaptive")))
    assert spsolve(*D.system(problem)) == pytest.approx(problem.exact(nodes), abs=1e-3)


@pytest.mark.parametrize("domain", [LINE, RING, CUBE], ids=repr)
def test_derivatives_between_the_nodes(domain):
    D, y = operators_in(domain, {1: 30, 2: 400, 3: 400}[domain.dim]), rp.halton_nodes(40, domain)
    k = np.array([1.0, -0.7, 0.5])[: domain.dim]
    for orders in filter(lambda orders: sum(orders) <= 2, np.ndindex(*[3] * domain.dim)):
        expected = np.prod(k**orders) * np.exp(y @ k)
        assert D.at(y, derivative=orders) @ np.exp(D.nodes @ k) == pytest.approx(expected, abs=1e-4)


def test_a_point_beside_a_slit_takes_its_own_bank():
    D = operators_in(SLIT, 1000)
    x, y = D.nodes.T
    slope = D.at([[0.7, 1e-10], [0.7, -1e-10]], derivative=(0, 1)) @ abs(y)
    assert slope == pytest.approx([1, -1], abs=1e-6)


@pytest.mark.parametrize(
    ("domain", "n", "integral"),
    [
        (LINE, 20, np.e - 1),
        (ELL, 400, (np.e + np.e**0.5) / 2 - 1),
        (rp.Ellipse([0, 0], [1, 0.5]), 300, np.pi * 0.565159103992485),  # π I₁(1)
        (BALL, 300, 4 * np.pi / np.e),
    ],
    ids=repr,
)
def test_quadrature(domain, n, integral):
    D = operators_in(domain, n)
    assert D.quadrature @ np.exp(D.nodes[:, 0]) == pytest.approx(integral, rel=1e-7)
    assert abs(D.quadrature).sum() < 3 * D.quadrature.sum()


def test_quadrature_has_the_order_of_the_matrices():
    both = [operators_in(DISC, n, degree=4, method="direct") for n in (300, 1200)]
    exact = np.pi * (1 - np.exp(-6)) / 6
    errors = [abs(D.quadrature @ np.exp(-6 * np.sum(D.nodes**2, axis=1)) - exact) for D in both]
    assert errors[1] < errors[0] / 16


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"degree": 1}, "degree, in 2D, must be a whole number from 2 to 10"),
        ({"degree": 11}, "from 2 to 10"),
        ({"degree": 4.5}, "whole number"),
        ({"degree": 4, "kernel": "gaussian"}, "leave out either degree"),
        ({"degree": 4, "eps": 2}, "leave out either degree"),
        ({"method": "Direct"}, "did you mean 'direct'"),
        ({"kernel": "phs"}, "unknown kernel"),
        ({"eps": -1}, "eps must be a positive"),
        ({"eps": 1000}, "eps=1000 is too large"),
        ({"cover": "grid"}, "unknown cover"),
        ({"cover": 40}, "use a cover of larger patches"),
        ({"cover": rp.Cover([[0, 0]], 0.5)}, "the cover has a gap"),
    ],
    ids=str,
)
def test_bad_choices_are_refused(choices, message):
    with pytest.raises(ValueError, match=message):
        rp.operators(nodes_in(SQUARE, 300), SQUARE, **choices)


@pytest.mark.parametrize(
    "derivative", [(1,), (2, 1), (0.5, 0), (-1, 1), "xx", 1, [[1, 0]]], ids=str
)
def test_a_bad_derivative_is_refused(derivative):
    with pytest.raises(ValueError, match="an order for each of the 2 axes"):
        operators_in(SQUARE, 300).at([0.5, 0.5], derivative=derivative)


def test_too_many_nodes_are_refused():
    with pytest.raises(ValueError, match="use at most 561,797 nodes, or a lower degree"):
        rp.operators(grid(*[np.linspace(0, 1, 85)] * 3), CUBE)


def test_progress(capsys):
    D = rp.operators(nodes_in(SQUARE, 300), SQUARE, progress=True)
    assert "patches, 100%" in capsys.readouterr().err
    assert D.hessian and "hessian, 100%" in capsys.readouterr().err
