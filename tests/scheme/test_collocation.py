import numpy as np
import pytest
from scipy import sparse

import rbfpum as rp

SMOOTH = {1: "sin(3*x) + x", 2: "sin(3*x)*exp(y)", 3: "sin(2*x)*cos(y)*exp(z/2)"}


def cube_problem(dim):
    return rp.Poisson.from_exact(SMOOTH[dim], rp.Box([0] * dim, [1] * dim))


@pytest.fixture(scope="module")
def state(u1):
    return rp.collocate(u1, rp.halton_nodes(300), cover=6, eps=4.5)


@pytest.mark.parametrize(("dim", "sizes"), [(1, (15, 31)), (2, (11, 23)), (3, (6, 13))])
@pytest.mark.slow
def test_halving_the_spacing_gives_at_least_third_order(dim, sizes):
    problem = cube_problem(dim)
    points = rp.halton_nodes(500, problem.domain)
    errors = [
        rp.mae(
            rp.collocate(problem, rp.grid_nodes(n, problem.domain), cover=4, eps=2.5).solution,
            problem.exact,
            points,
        )
        for n in sizes
    ]
    assert np.log2(errors[0] / errors[1]) > 3


@pytest.mark.parametrize(("kernel", "eps"), [("M6", 3), ("M4", 3), ("gaussian", 4), ("imq", 2)])
def test_each_kernel_solves(kernel, eps):
    problem = cube_problem(2)
    state = rp.collocate(problem, rp.grid_nodes(15), cover=4, kernel=kernel, eps=eps)
    assert rp.mae(state.solution, problem.exact) < 1e-2


def test_solution_interpolates_the_nodal_values(state, u1):
    np.testing.assert_allclose(state.solution(state.nodes), state.values, atol=1e-9)
    np.testing.assert_allclose(state.solution(state.boundary), u1.exact(state.boundary), atol=1e-9)


def test_solution_satisfies_the_equation_at_the_nodes(state, u1):
    x, h = state.interior[:40], 1e-4
    slope = state.solution.gradient
    laplacian = sum((slope(x + h * e) - slope(x - h * e)) @ e for e in np.eye(2)) / (2 * h)
    np.testing.assert_allclose(-laplacian, u1.f(x), atol=1e-3)


def test_gradient_is_the_derivative_of_the_solution(state):
    x, h = rp.halton_nodes(50, skip=1000) * 0.9 + 0.05, 1e-4
    numeric = [(state.solution(x + h * e) - state.solution(x - h * e)) / (2 * h) for e in np.eye(2)]
    np.testing.assert_allclose(state.solution.gradient(x).T, numeric, atol=1e-5)


def test_matrix_is_sparse_with_each_boundary_row_the_identity_once(state):
    assert sparse.issparse(state.matrix) and state.matrix.nnz < 0.5 * len(state.nodes) ** 2
    np.testing.assert_array_equal(state.matrix.toarray()[300:], np.eye(len(state.nodes))[300:])


def test_one_patch_is_global_collocation(u1):
    nodes = rp.grid_nodes(7)
    blended = rp.collocate(u1, nodes, cover=rp.Cover([[0.5, 0.5]], 1), eps=4)
    np.testing.assert_allclose(
        blended.values, rp.collocate_global(u1, nodes, eps=4).values, atol=1e-7
    )


def test_condition_number_is_exact_and_repeatable(state):
    expected = np.linalg.cond(state.matrix.toarray(), 1)
    assert rp.condition_number(state.matrix) == pytest.approx(expected, rel=1e-8)
    assert rp.condition_number(state.matrix) == rp.condition_number(state.matrix)
    assert rp.condition_number(sparse.diags_array(np.arange(1.0, 601))) == pytest.approx(600)
    assert rp.condition_number(np.ones((3, 3))) == np.inf


def test_mae_and_rmse_use_the_papers_grid(state):
    def shifted(p):
        return state.solution(p) + p[:, 0]

    assert rp.mae(state.solution, shifted) == pytest.approx(1)
    expected = np.sqrt(np.mean(np.linspace(0, 1, 40) ** 2))
    assert rp.rmse(state.solution, shifted) == pytest.approx(expected)


def test_nodes_follow_the_recovered_rules():
    np.testing.assert_allclose(rp.halton_nodes(2), [[1 / 2, 1 / 3], [1 / 4, 2 / 3]])
    np.testing.assert_array_equal(rp.halton_nodes(5, skip=7), rp.halton_nodes(12)[7:])
    for n in (1, 81, 82, 100, 1000):
        assert len(rp.boundary_nodes(n)) == 4 * np.ceil(np.sqrt(n) + 2) - 4
    assert len(rp.boundary_nodes(125, rp.Box([0] * 3, [1] * 3))) == 7**3 - 5**3
