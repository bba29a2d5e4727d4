"""Several materials, a conductivity for each axis, and axes of symmetry, against closed forms."""

import pickle

import numpy as np
import pytest

import rbfpum as rp
from benchmarks import report
from benchmarks.problems.materials import FAMILIES
from benchmarks.problems.nist import battery, kellogg
from benchmarks.studies.accuracy import attempt_materials
from rbfpum.book.problems import true_error

D, N, B, Piecewise = rp.Dirichlet, rp.Neumann, rp.Box, rp.Piecewise
WIDE = B([-1, -1], [1, 1])


def solved(problem, tol, spots=()):
    result = rp.solve(problem, tol)
    assert result.converged and true_error(problem, result.solution, 2000, spots=spots) <= tol
    return result


@pytest.mark.parametrize("dim", [1, 2])
def test_a_layered_wall(dim):
    # The second edge is typed twice, and differently rounded.
    spans, a = [(0, 0.1 + 0.2), (0.3, 0.35), (0.35, 0.5), (0.5, 1)], np.array([1, 1e-3, 50, 2])
    resistance = np.append(0, np.cumsum(np.diff(spans)[:, 0] / a))
    problem = rp.Elliptic(
        0,
        [D(0, "left"), D(1, "right"), N(0)],
        B([0] * dim, [1] * dim),
        a=Piecewise([(B([p, 0][:dim], [q, 1][:dim]), k) for (p, q), k in zip(spans, a)]),
        exact=lambda p: np.interp(p[:, 0], [0, 0.3, 0.35, 0.5, 1], resistance / resistance[-1]),
    )
    result = solved(problem, 1e-8, [np.full(dim, 0.3)])
    beside = np.array([[0.35 - 1e-10, 0.4], [0.35 + 1e-10, 0.4]])[:, :dim]
    assert result.solution.gradient(beside)[:, 0] * a[1:3] == pytest.approx(1 / resistance[-1])
    assert result.flux("right") == pytest.approx(1 / resistance[-1], rel=1e-8)


def inclusion(dim, k, centre, radius):
    def u(p):
        ratio = radius / np.maximum(np.linalg.norm(p - centre, axis=1), radius)
        return (p - centre)[:, 0] * (1 + (1 - k) / (dim - 1 + k) * ratio**dim)

    a = Piecewise([(rp.Ball(centre, radius), k)], default=1)
    return rp.Elliptic(0, u, B([-1] * dim, [1] * dim), a=a, exact=u)


@pytest.mark.parametrize("k", [1e-3, 1e3])
def test_a_round_inclusion(k):
    result = solved(inclusion(2, k, np.array([0.05, -0.1]), 0.4), 1e-8)
    slopes = result.solution.gradient([[0.45 - 1e-10, -0.1], [0.45 + 1e-10, -0.1]])[:, 0]
    assert slopes == pytest.approx([2 / (1 + k), 2 * k / (1 + k)], rel=1e-6)


def test_a_ball_in_space():
    solved(inclusion(3, 100, np.array([-0.4, 0.5, 0.3]), 0.15), 1e-5)


def test_a_heated_disc():
    def u(p):
        r2 = np.sum((p - [0.47, 0.52]) ** 2, axis=1)
        return np.where(r2 < 0.04, -25 * r2, -1 - np.log(np.maximum(r2, 0.04) / 0.04))

    solved(rp.Poisson(Piecewise([(rp.Ball([0.47, 0.52], 0.2), 100)], 0), u, exact=u), 1e-8)


def test_the_heated_square():
    result = rp.solve(rp.Poisson(Piecewise([(B([0.4, 0.4], [0.6, 0.6]), 100)], default=0), 0))
    m = np.arange(1, 4001, 2)  # the double sine series, at the centre
    along = 4 * np.sin(0.1 * m * np.pi) / (m * np.pi)
    centre = 100 * along @ (1 / (np.pi**2 * (m**2 + m[:, None] ** 2))) @ along
    assert result.converged and result.solution(0.5, 0.5) == pytest.approx(centre, abs=1e-6)
    assert result.flux() == pytest.approx(-4, rel=1e-6)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.integral() == result.integral()


@pytest.mark.slow
def test_kelloggs_chequerboard_right_into_its_centre():
    result = solved(kellogg(), 1e-8, [np.zeros(2)] * 4)
    assert abs(result.solution(0, 0)) < 1e-8


@pytest.mark.slow
def test_the_battery_against_finite_elements():
    reference = report.load("interfaces")["results"][0]["reference"]
    result = rp.solve(battery(), 0.1, max_steps=2)
    gap = abs(result.solution(reference["points"]) - reference["values"]).max()
    assert result.converged and gap + reference["change"] <= result.error_estimate


@pytest.mark.parametrize("seed", range(len(FAMILIES)))
@pytest.mark.slow
def test_each_family_of_random_materials(seed):
    record = attempt_materials(seed)
    assert record["converged"] and record["error"] <= record["tol"]


def test_a_conductivity_for_each_axis_is_a_stretched_domain():
    corners = np.array([[0, 0], [1, 0.2], [1, 1], [-1, 1], [-1, -1], [0, -1]])
    result = rp.solve(rp.Elliptic(1, 0, rp.Polygon(corners), a=[9, 1]), 1e-7)
    stretched = rp.solve(rp.Poisson(1, 0, rp.Polygon(corners / [3, 1])), 1e-7)
    x = rp.halton_nodes(300, result.problem.domain)
    assert (
        result.converged and abs(result.solution(x) - stretched.solution(x / [3, 1])).max() < 2e-7
    )


def test_from_exact_with_a_for_each_axis_and_a_reaction_by_region():
    c, flux = Piecewise([(B([0.3, -1], [2, 2]), 40)], default="y"), [N(where="top"), D()]
    problem = rp.Elliptic.from_exact("x^2*y^3", a=["2 + x", "y + 1"], c=c, conditions=flux)
    assert problem.f([[1, 1]]) == pytest.approx(-(2 + 6) - (3 + 12) + 40)
    solved(problem, 1e-8)


def test_a_region_that_fills_a_hole_or_lies_outside_changes_nothing():
    hole = rp.Ball([0, 0], 0.4)
    a = Piecewise([(hole, 9), (B([1, -1], [3, 1]), 5), (B([-1e9, -1e9], [0, 1e9]), 1)], default=1)
    assert len(rp.Elliptic(1, 0, WIDE - hole, a=a).materials) == 1


@pytest.mark.parametrize("corner", [[1, 0.3], [1, 0.6], [0.5, 1]])
@pytest.mark.slow
def test_an_interface_across_a_slit_through_its_tip_or_in_line_with_it(corner):
    slit = rp.Polygon([[0, 0], [0.5, 0], [0.5, 0.6], [0.5, 0], [1, 0], [1, 1], [0, 1]])
    g, a = [D(1, "left"), D(0, "right"), N(0)], Piecewise([(B([0, 0], corner), 10)], default=1)
    result = rp.solve(rp.Elliptic(0, g, slit, a=a), 1e-5, max_nodes=30_000)
    assert result.converged and abs(result.flux()) < 1e-4
    # Mirrored, the first two are the same problem; the third is its two halves in series.
    assert result.solution(0.5, 0.8) == pytest.approx(10 / 11 if corner[0] < 1 else 0.5, abs=1e-5)


@pytest.mark.parametrize("start", [0.4, 0.5])
def test_a_contact_resistance_as_a_very_thin_layer(start):
    def problem(width):
        return rp.Elliptic(0, "x", B(0, 1), a=Piecewise([(B(start, start + width), width)], 1))

    assert rp.solve(problem(1e-8), 1e-6).flux("right") == pytest.approx(1 / 2, abs=1e-6)
    with pytest.raises(ValueError, match="is 1e-12 wide"):
        problem(1e-12)


def test_a_value_is_read_only_in_its_own_region():
    a = Piecewise([(B(0, 0.5), "1 + 0*sqrt(0.5 + 1e-14 - x)")], default="2 + 0*log(x - 0.4999)")
    result = rp.solve(rp.Elliptic(0, "3*x", B(0, 1), a=a), 1e-8)
    assert result.solution(0.5) == pytest.approx(2, abs=1e-8)


@pytest.mark.parametrize("name", ["f", "b", "c"])
def test_plain_data_that_jumps_is_named_before_the_first_step_ends(name):
    def stop(step):
        raise KeyboardInterrupt

    jump = "100*(0.4 < x < 0.6)*(0.4 < y < 0.6)"
    problem = rp.Elliptic(**{"f": 1, "g": 0, name: [jump, 0] if name == "b" else jump})
    advice = pytest.warns(UserWarning, match=rf"{name} jumps at .*rp\.Piecewise")
    with advice, pytest.raises(rp.Interrupted):
        rp.solve(problem, callback=stop)


@pytest.mark.slow
def test_a_sphere_as_a_body_of_revolution():
    half = rp.Ball([0, 0], 1) & B([0, -2], [2, 2])
    problem = rp.Elliptic("x", [N(0, "left"), D(0)], half, a="x", exact="(1 - x^2 - y^2)/6")
    assert 2 * np.pi * solved(problem, 1e-8).flux() == pytest.approx(-4 * np.pi / 3, rel=1e-8)


def test_u_cannot_be_given_on_an_axis_unless_it_is_the_solution():
    with pytest.warns(rp.ConvergenceWarning, match=r'a is zero.*Neumann\(0, "left"\)'):
        assert not rp.solve(rp.Elliptic("x", 0, B(0, 1), a="x"), 1e-2).converged
    held = [D(1, B([-1, 0], [0, 0.2])), N(0, "left"), D(0)]
    with pytest.warns(rp.ConvergenceWarning, match="a is zero"):
        rp.solve(rp.Elliptic(0, held, a="x", b=[0, "x"]), 0.1, max_steps=1)
    solved(rp.Elliptic.from_exact("cos(x)", B(0, 1), a="x"), 1e-8)
    with pytest.raises(ValueError, match="no flux can pass"):
        rp.solve(rp.Elliptic(0, [N(1, "left"), D(0)], a="x"))
