import numpy as np
import pytest
from scipy.spatial import KDTree

import rbfpum as rp
from benchmarks.problems.smooth import corner_problem, smooth_problem
from rbfpum.book.problems import PROBLEMS, true_error

SQUARE = rp.Box([0, 0], [1, 1])
HOLE = rp.Ball([0.6, 0.45], 0.2)


def assert_meets(problem, tol):
    result = rp.solve(problem, tol)
    error = true_error(problem, result.solution, 4000)
    assert result.converged and error <= tol and result.error_estimate <= tol
    # The estimate allows for rounding at its worst, so a smaller error counts as that much.
    assert 0.1 * error <= result.error_estimate <= 10 * max(error, 1e-11)
    assert problem.domain.contains(result.nodes).all()
    return result


@pytest.mark.parametrize(
    ("name", "tol"),
    [
        ("u1", 1e-8),
        ("u2", 1e-4),
        ("u2", 1e-8),
        ("analytic", 1e-6),
        ("peak", 1e-6),
        ("mild front", 1e-6),
        ("boundary layer", 1e-6),
        ("sharp peak", 1e-4),
        ("L-shape", 1e-8),
        ("no formula", 1e-6),
        ("disc with a hole", 1e-6),
        ("insulated wall", 1e-6),
        ("cube", 1e-4),
    ],
)
@pytest.mark.slow
def test_named_problems(name, tol):
    assert_meets(PROBLEMS[name], tol)


@pytest.mark.parametrize("seed", [63, 1000, 1001])
@pytest.mark.slow
def test_random_smooth_problems(seed):
    assert_meets(smooth_problem(seed)[1], 1e-5)


@pytest.mark.parametrize("seed", [0, 7, 5])
@pytest.mark.slow
def test_wedges_with_none_one_or_both_sides_insulated(seed):
    assert_meets(corner_problem(seed)[1], 1e-8)


def root(power):
    """A harmonic function whose singularity, at a corner of the square, comes from g alone."""
    u = f"(x^2 + y^2)^{power / 2}*cos({power}*atan2(y, x))"
    return rp.Poisson(0, u, exact=u)


@pytest.mark.parametrize(("power", "tol"), [(0.3, 0.1), (0.7, 1e-2)])
def test_a_singularity_on_which_two_degrees_agree_and_are_both_wrong(power, tol):
    assert_meets(root(power), tol)


def test_published_value_of_the_problem_with_no_formula():
    assert rp.solve(rp.Poisson(1, 0), 1e-8).solution([0.5, 0.5]) == pytest.approx(
        0.0736713533, abs=1e-8
    )


@pytest.mark.parametrize(
    ("domain", "formula", "tol"),
    [
        (rp.Box(0, 1), "atan(200*(x - 0.3))", 1e-8),
        (rp.Ball([0], 2) - rp.Box(0.3, 0.301), "atan(1/(x - 0.3005))", 1e-8),
        (rp.Ball([0, 0, 0], 1), "sin(2*x + y)*exp(z)", 1e-3),
        (rp.Box([0] * 3, [1] * 3) - rp.Ball([0.5, 0.22, 0.22], 0.15), "sin(x + y)*z", 1e-4),
        (rp.Box([1e6, 1e6], [1e6 + 1, 1e6 + 1]), "sin(9*(x - 1e6)*(y - 1e6))", 1e-7),
        (rp.Ball([1e6, -1e6], 1), "sin(5*(x - 1e6)*(y + 1e6))", 1e-7),
        (rp.Box([0, 0], [1e-3, 1e-3]), "sin(9e6*x*y)", 1e-7),
        (rp.Ball([0, 0], 1e3), "sin(5e-6*x*y)", 1e-7),
        (rp.Box([0, 0], [20, 1]), "sin(9*x*y/20)", 1e-7),
        (rp.Box([0, 0], [1, 1e-3]), "sin(9e3*x*y)", 1e-7),
        (rp.Polygon([[0, 0], [10, 10], [9.9, 10.1], [-0.1, 0.1]]), "sin(x + 2*y)", 1e-7),
        (rp.Polygon([[0, 0], [1, 0.2], [1, 0.22]]), "sin(9*x*y)", 1e-7),
        (SQUARE - rp.Ball([0.3, 0.6], 1e-3), "log((x - 0.3)^2 + (y - 0.6)^2)", 1e-4),
        (SQUARE, "sin(3*x*y) + exp(-2e6*((x - 0.313)^2 + (y - 0.717)^2))", 1e-3),
        (SQUARE, "exp(-1e6*((x - 0.313)^2 + (y - 0.001)^2))", 1e-3),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_dimensions_scales_and_small_features(domain, formula, tol):
    assert_meets(rp.Poisson.from_exact(formula, domain), tol)


@pytest.mark.parametrize(
    ("domain", "conditions"),
    [
        (SQUARE, [rp.Neumann(where=["left", "top"]), rp.Dirichlet()]),
        (SQUARE - HOLE, [rp.Robin("1 + x", where=HOLE), rp.Neumann()]),
        (SQUARE, [rp.Dirichlet(where=lambda x, y: x + y < 0.37), rp.Neumann()]),
        (rp.Box(0, 2), [rp.Neumann(where="left"), rp.Robin(2, where="right")]),
        (rp.Box([0] * 3, [1] * 3), [rp.Neumann(where="front"), rp.Dirichlet()]),
    ],
)
@pytest.mark.slow
def test_flux_conditions_with_variable_coefficients(domain, conditions):
    formula = ["sin(5*x)", "sin(5*x + y)*exp(y)", "sin(x + y)*exp(z)"][domain.dim - 1]
    coefficients = {"a": "2 + sin(2*x)", "b": ["x", 3, -1][: domain.dim], "c": "x^2"}
    problem = rp.Elliptic.from_exact(formula, domain, conditions=conditions, **coefficients)
    assert_meets(problem, 1e-6 if domain.dim < 3 else 1e-4)


def test_operator_and_conditions_worked_by_hand():
    # u = x² + y, a = 1 + x, b = (y, 2), c = 3
    def u(x, y):
        return x**2 + y

    conditions = [
        rp.Neumann(4, "right"),
        rp.Neumann("-(1 + x)", "bottom"),
        rp.Robin(5, "1 + x + 5*(x^2 + 1)", "top"),
        rp.Dirichlet(u),
    ]
    f = "-(2 + 4*x) + 2*x*y + 2 + 3*(x^2 + y)"
    problem = rp.Elliptic(f, conditions, a=lambda x, y: 1 + x, b=lambda x, y: (y, 2), c=3, exact=u)
    assert_meets(problem, 1e-9)


def test_a_slit_is_not_bridged():
    def angle(p):
        return np.mod(np.arctan2(p[:, 1] - 0.5205, p[:, 0] + 0.3), 2 * np.pi)

    halves = SQUARE - rp.Box([-1, 0.52], [2, 0.521])
    assert len(assert_meets(rp.Poisson(0, angle, halves, exact=angle), 1e-6).nodes) < 10_000


def test_a_slit_of_no_width_with_insulated_banks():
    def u(p):
        return np.real(np.sqrt(-(p @ [1, 1j]) + 0j) * 1j)

    slit = rp.Polygon([[0, 0], [1, 0], [1, 1], [-1, 1], [-1, -1], [1, -1], [1, 0]])
    banks = rp.Neumann(0, lambda x, y: (y == 0) & (x > 0))
    rest = rp.Dirichlet(u, lambda x, y: y > 0.3)
    below = rp.Dirichlet(u, lambda x, y: y < -0.3)
    sides = rp.Neumann(lambda p: np.real(-0.5j / np.sqrt(-(p @ [1, 1j]))) * np.sign(p[:, 0]))
    result = rp.solve(rp.Poisson(0, [banks, rest, below, sides], slit), 0.05)
    points = np.array([[0.7, 1e-6], [0.7, -1e-6]])
    assert result.solution(points) == pytest.approx(u(points), abs=0.05)


def test_a_source_that_jumps():
    def r2(p):
        return np.sum((p - [0.47, 0.52]) ** 2, axis=1)

    def u(p):
        return np.where(r2(p) < 0.04, -r2(p) / 4, -0.01 - 0.01 * np.log(r2(p) / 0.04))

    with pytest.warns(UserWarning, match=r"f jumps at .*rp\.Piecewise"):
        assert_meets(rp.Poisson(lambda p: r2(p) < 0.04, u, exact=u), 1e-3)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.slow
def test_polygon_corners_are_nodes(step, closed):
    corners = [[0, 0], [2, 0.1], [1.9, 1], [1, 0.6], [0.2, 1.3]]
    polygon = rp.Polygon((corners + corners[:1] * closed)[::step])
    problem = rp.Poisson.from_exact("sin(x + y)", polygon)
    for result in (assert_meets(problem, 1e-6), rp.amrs(problem, tau_max=1e-2)):
        assert KDTree(result.nodes).query(corners)[0].max() == 0


def test_patches_shrink_at_a_peak_and_the_blend_is_smooth():
    problem = PROBLEMS["peak"]
    solution = rp.solve(problem, 1e-4).solution
    centres, halves, _ = solution.outlines()
    near = np.linalg.norm(centres - 0.5, axis=1).argmin()
    assert halves[near, 0] < halves.max() / 3
    x, h = rp.halton_nodes(2000) * 0.5 + 0.25, 1e-5
    numeric = [(solution(x + h * e) - solution(x - h * e)) / (2 * h) for e in np.eye(2)]
    np.testing.assert_allclose(solution.gradient(x).T, numeric, atol=2e-5)


def test_the_exact_solution_is_never_read():
    known = PROBLEMS["u2"]
    blind = rp.Poisson(known.f, known.g, exact=lambda p: 1 / 0)
    assert rp.solve(blind, 1e-6).error_estimate == rp.solve(known, 1e-6).error_estimate


@pytest.mark.parametrize("limit", [{"max_steps": 1}, {"max_nodes": 5000}])
def test_a_limit_returns_a_solve_with_an_honest_estimate(limit):
    problem = root(2 / 3)
    with pytest.warns(rp.ConvergenceWarning, match=next(iter(limit))):
        result = rp.solve(problem, 1e-6, **limit)
    assert not result.converged and len(result.nodes) <= 5000
    assert 1 <= result.error_estimate / true_error(problem, result.solution, 4000) <= 10


def test_resonance_is_not_claimed():
    with pytest.warns(rp.ConvergenceWarning):
        assert not rp.solve(rp.Elliptic(1, 0, c=-2 * np.pi**2), 1e-4, max_nodes=20_000).converged


@pytest.mark.slow
def test_a_box_with_a_box_hole_in_space():
    domain = rp.Box([-1] * 3, [1] * 3) - rp.Box([0, 0.2, 0.2], [0.5] * 3)
    assert_meets(rp.Poisson.from_exact("sin(x + y)*z", domain), 1e-3)
