"""Corners, changes of condition, jumps and holes: found from the problem, and solved to tol."""

import pickle

import numpy as np
import pytest

import rbfpum as rp
from benchmarks.problems.nist import VARIANTS
from benchmarks.problems.solids import SOLIDS
from benchmarks.studies.accuracy import attempt_impostor
from rbfpum.book.problems import heated_box, true_error

D, N, B = rp.Dirichlet, rp.Neumann, rp.Box
CUBE = B([0] * 3, [1] * 3)
MOTZ = rp.Poisson(
    0, [D(0, lambda x, y: (y == 0) & (x < 0)), D(500, "right"), N(0)], B([-1, 0], [1, 1])
)


def crowding(domain, *spots):
    rng, radii = np.random.default_rng(0), np.logspace(-12, 0, 400)[:, None]
    points = np.vstack([spot + radii * rng.normal(size=(400, domain.dim)) for spot in spots])
    return points[domain.encloses(points)]


@pytest.mark.parametrize("name", [name for name in VARIANTS if name.startswith("2,")])
@pytest.mark.slow
def test_nists_corners(name):
    problem = VARIANTS[name].problem
    result = rp.solve(problem, 1e-8)
    assert result.converged and len(result.steps) == 1
    assert true_error(problem, result.solution, 2000, spots=[np.zeros(2)]) <= 1e-8


def test_motz_problem_has_its_published_coefficient():
    result = rp.solve(MOTZ, 500 * 1e-8)
    assert result.converged
    assert result.solution([1e-12, 0]) / 1e-6 == pytest.approx(401.16245375, abs=1e-4)
    assert result.solution.gradient([1e-12, 0])[0, 0] * 2e-6 == pytest.approx(
        401.16245375, abs=1e-4
    )


def test_a_square_with_one_hot_side():
    def images(x, y):
        near = np.sin(np.pi * np.minimum(x, 1 - x))
        odd = np.arange(1, 16, 2)[:, None]
        turns = [np.arctan2(near, np.sinh(np.pi * (odd + side * y))) for side in (-1, 1)]
        return 2 / np.pi * np.sum(turns[0] - turns[1], axis=0)

    problem = rp.Poisson(0, [D(1, "top"), D(0)])
    result, x = rp.solve(problem, 1e-8), crowding(problem.domain, [0, 1], [1, 1])
    assert result.converged and abs(result.solution(x) - images(*x.T)).max() <= 1e-8
    assert result.solution([0, 1]) == pytest.approx(0.5)
    assert np.isfinite(result.solution.gradient(problem.domain.corners)).all()


def test_the_siam_rectangle():
    problem = rp.Poisson(0, [D(1, ["left", "right"]), D(0)], B([-5, -0.5], [5, 0.5]))
    result = rp.solve(problem, 1e-9)
    assert result.converged and result.solution([0, 0]) == pytest.approx(3.8375879792e-7, rel=1e-8)


def test_a_jump_part_way_along_a_side():
    def angle(x, y):
        return np.arctan2(y, x - 0.3)

    problem = rp.Poisson(0, angle)
    result, x = rp.solve(problem, 1e-8), crowding(problem.domain, [0.3, 0])
    assert result.converged and abs(result.solution(x) - angle(*x.T)).max() <= 1e-8


@pytest.mark.slow
def test_a_polygon_of_many_vertices():
    def u(p):  # each vertex has a singularity, and the terms of the others are smooth there
        z = 1 - np.outer(p @ [1, 1j], 1 / tips)
        return np.real(z ** (n / (n - 2))).sum(axis=1) / n

    n = 40
    tips = np.exp(2j * np.pi * np.arange(n) / n)
    problem = rp.Poisson(0, u, rp.Polygon(np.column_stack([tips.real, tips.imag])), exact=u)
    result = rp.solve(problem, 1e-7)
    assert result.converged and len(result.steps) == 1
    assert true_error(problem, result.solution, 2000, spots=problem.domain.corners[:3]) <= 1e-7


def test_a_branch_cut_that_comes_out_of_the_far_side_of_a_hole():
    problem = rp.Poisson(0, [D(1, hole := B([-1, -1], [1, 1])), D(0)], B([-2, -2], [2, 2]) - hole)
    result = rp.solve(problem, 1e-7)
    t = (np.arange(400) + 0.5) / 100 - 2
    flux = -4 * 4 * result.solution.gradient(2, t)[:, 0].mean()
    # The capacitance between squares of sides 1 and 2, which conformal mapping gives.
    assert result.converged and flux == pytest.approx(10.2340926, abs=1e-4)


@pytest.mark.slow
def test_a_tiny_hole_beside_a_wall_is_not_lost_between_the_walls_nodes():
    hole = rp.Ball([0.37, 1.3e-4], 1e-4)
    dipoles = " + ".join(f"(y + {c})/((x - 0.37)^2 + (y + {c})^2)" for c in (-1.3e-4, 1.3e-4))
    problem = rp.Poisson.from_exact(
        f"y + 1e-8*({dipoles})", B([0, 0], [1, 1]) - hole, conditions=[N(where=hole), D()]
    )
    result = rp.solve(problem, 1e-5)
    assert result.converged
    assert true_error(problem, result.solution, 2000, spots=[np.array([0.37, 0])]) <= 1e-5


@pytest.mark.parametrize("seed", [4, 8, 9, 18, 19, 24, 35, 36])
@pytest.mark.slow
def test_problems_that_imitate_the_singular_functions(seed):
    record = attempt_impostor(seed)
    assert record["converged"] and record["error"] <= record["tol"]


def slit(*path):
    return rp.Polygon([[0, 0], *path, *path[-2::-1], [1, 0], [1, 1], [0, 1]])


@pytest.mark.parametrize(
    "path",
    [
        ([0.4, 0], [0.4, 0.6]),
        ([0.3, 0], [0.3, 0.6], [0.35, 0.8]),
        ([0.5, 0], [0.5, 0.4], [0.6, 0.5]),
        ([0.4, 0], [0.4, 0.4], [0.7, 0.4]),
    ],
)
@pytest.mark.slow
def test_slits_straight_and_bent(path):
    domain = slit(*path)
    result = rp.solve(rp.Poisson(1, 0, domain), 1e-6, max_nodes=60_000)
    walls = np.vstack([face.sample(np.linspace(0, 1, 99))[0] for face in domain.faces])
    # The equation's part of the error is checked by the estimate, and the walls' part here.
    assert result.converged and abs(result.solution(walls)).max() <= 1e-6


def test_the_two_sides_of_an_insulated_slit_get_their_own_transmission_data():
    problem = rp.Poisson(0, [D(1, "left"), D(0, "right"), N(0)], slit([0.23, 0], [0.23, 0.7]))
    with pytest.warns(rp.ConvergenceWarning, match="max_steps"):
        first, second = rp.solve(problem, 1e-10, max_steps=2).steps
    assert second.indicator < first.indicator / 10


def test_the_point_at_which_a_hole_touches_a_wall_has_a_value():
    result = rp.solve(rp.Poisson(1, 0, B([0, 0], [1, 1]) - rp.Ball([0.5, 0.25], 0.25)), 1e-4)
    assert result.converged and abs(result.solution([0.5, 0])) <= 1e-4


def test_a_small_jump_on_a_large_offset():
    assert rp.solve(rp.Poisson(0, "1000 + 1e-4*atan2(y, x - 0.3)"), 1e-6, max_steps=2).converged


def test_a_solution_with_singular_functions_pickles():
    result = rp.solve(rp.Poisson(1, 0, rp.Box([-1, -1], [1, 1]) - rp.Box([0, -1], [1, 0])))
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(copy.solution(result.nodes), result.solution(result.nodes))


@pytest.mark.slow
def test_the_heated_cube():
    result, x = rp.solve(SOLIDS["cube"].problem, 1e-5), crowding(CUBE, [0, 0, 0], [1, 0.4, 0])
    assert heated_box(np.full((1, 3), 0.5)) == pytest.approx(0.0562128298, abs=1e-10)
    assert result.converged and abs(result.solution(x) - heated_box(x)).max() <= 1e-5


def test_both_degrees_do_not_share_an_error_at_a_cooled_corner():
    cup = rp.Box([0, 0], [0.03, 0.04]) - rp.Box([0, 0.005], [0.025, 0.045])
    walls = [rp.Neumann(0, "left"), D(150, "bottom"), rp.Robin("20*x", "500*x")]
    result = rp.solve(rp.Elliptic(0, walls, cup, a="16*x"), 4e-4)
    fine, x = rp.solve(result.problem, 1e-5), [[0.025 - 7e-6, 0.005], [0.025, 0.005]]
    assert abs(result.solution(x) - fine.solution(x)).max() < result.error_estimate / 2


@pytest.mark.slow
def test_the_corners_of_a_thin_electrode_get_room_in_few_steps():
    strip = rp.Box([0.25, 0.5], [0.75, 0.51])
    walls = [rp.Dirichlet(1, strip), rp.Dirichlet(0)]
    result = rp.solve(rp.Poisson(0, walls, rp.Box([0, 0], [1, 1]) - strip), 1e-3)
    assert result.converged and len(result.steps) <= 3


@pytest.mark.slow
def test_a_needle_whose_exponent_is_near_zero():
    needle = rp.Polygon([[1, 0], [4, 0], [4, 0.3]])
    walls = [rp.Dirichlet(1, needle), rp.Dirichlet(0, "left"), rp.Neumann(0)]
    problem = rp.Elliptic(0, walls, rp.Box([0, 0], [4, 3]) - needle, a="y")
    result = rp.solve(problem, 1e-6, max_steps=6)
    assert result.converged
    assert result.flux(needle) == pytest.approx(-result.flux("left"), rel=1e-5)
