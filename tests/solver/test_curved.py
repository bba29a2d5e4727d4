"""Problems on ellipses and closed curves: right values, and every use that a disc has."""

import pickle

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest
from numpy import cos, pi, sin
from scipy.special import ellipe

import rbfpum as rp
from rbfpum.base.arrays import as_complex, as_pairs


def star(t):
    r = 1 + 0.3 * cos(5 * t)
    return r * cos(t), r * sin(t)


STAR, STAR_AREA = rp.ClosedCurve(star), pi * (1 + 0.3**2 / 2)
BORE = rp.Ellipse([0.1, 0], [0.4, 0.15], 0.6)
PLATE, PLATE_AREA = STAR - BORE, STAR_AREA - pi * 0.4 * 0.15
U = "sin(2*x + y)*exp(y/2)"


def error_of(result):
    x = np.vstack([result.nodes, rp.halton_nodes(500, result.problem.domain)])
    return abs(result.solution(x) - result.problem.exact(x)).max()


@pytest.mark.parametrize(
    ("centre", "a", "b", "angle"),
    [([0, 0], 2, 1, 0), ([30, -7], 4, 1, 0.7), ([0.1, 0], 0.002, 0.05, -2)],
)
def test_the_torsion_of_an_ellipse(centre, a, b, angle):
    result = rp.solve(rp.Poisson(2, 0, rp.Ellipse(centre, [a, b], angle)), rtol=1e-9)
    assert result.converged
    assert abs(result.integral() / (pi * (a * b) ** 3 / (2 * (a * a + b * b))) - 1) < 1e-9
    assert abs(result.flux() / (-2 * pi * a * b) - 1) < 1e-9


@pytest.mark.parametrize(("a", "b", "k"), [(1, 0.5, 5), (0.3, 1, 0.1), (1, 0.02, 1000)])
def test_the_field_in_an_elliptical_inclusion_is_even(a, b, k):
    inner = (a + b) / (a + k * b)

    def outside(x, y):
        z = x + 1j * y
        return x + (inner - 1) * a * ((a + b) / (z + z * np.sqrt(1 - (a * a - b * b) / z**2))).real

    inclusion = rp.Ellipse([0, 0], [a, b])
    conductivity = rp.Piecewise([(inclusion, k)], default=1)
    result = rp.solve(rp.Elliptic(0, outside, rp.Box([-2, -2], [2, 2]), a=conductivity), 1e-7)
    x = rp.halton_nodes(100, inclusion)
    assert result.converged and abs(result.solution(x) - inner * x[:, 0]).max() < 1e-7
    assert abs(result.solution.gradient(0.9 * x) - [inner, 0]).max() < 1e-5


@pytest.mark.parametrize("aspect", [3, 100])
def test_flow_past_a_thin_ellipse_needs_no_refinement(aspect):
    b, turn = 1 / aspect, np.exp(0.5j)

    def across(x, y):
        z = (x + 1j * y) / turn
        return (z - (1 + b) / (z + z * np.sqrt(1 - (1 - b * b) / z**2))).imag

    hole = rp.ClosedCurve(lambda t: as_pairs(turn * (cos(t) + 1j * b * sin(t))))
    conditions = [rp.Neumann(0, hole), rp.Dirichlet(across)]
    result = rp.solve(rp.Elliptic(0, conditions, rp.Box([-2, -2], [2, 2]) - hole), 1e-6)
    assert result.converged and len(result.steps) == 1
    assert abs(result.solution(result.nodes) - across(*result.nodes.T)).max() < 1e-6


def test_a_stars_poles_spare_it_refinement():
    # z = w + w⁵/8 maps the unit disc to a star of four lobes, and there u is known.
    def z_of(w):
        return w + w**5 / 8

    result = rp.solve(rp.Poisson(4, 0, rp.ClosedCurve(lambda t: as_pairs(z_of(np.exp(1j * t))))))
    w = as_complex(rp.halton_nodes(500, rp.Ball([0, 0], 1)))
    exact = 1 + 1 / 64 + (w**4).real / 4 - abs(z_of(w)) ** 2
    assert abs(result.solution(as_pairs(z_of(w))) - exact).max() <= result.error_estimate
    assert result.converged and len(result.steps) == 1


@pytest.mark.parametrize(
    ("make", "area"),
    [
        (lambda: rp.ClosedCurve(lambda t: star(-t - 0.9 * sin(t))), STAR_AREA),
        (lambda: PLATE, PLATE_AREA),
        (lambda: STAR & rp.Box([-2, 0], [2, 2]), STAR_AREA / 2),
        (lambda: rp.Ellipse([0, 0], [2, 1]) | rp.Ellipse([0, 0], [1, 2]), 8 * np.arctan(2)),
        (lambda: rp.Ellipse([0, 0], [2, 1]) - rp.Ellipse([1, 0], [1, 0.3]), 1.7 * pi),
    ],
)
@pytest.mark.slow
def test_the_flux_balances_the_source(make, area):
    result = rp.solve(rp.Poisson(1, 0, make()), 1e-7)
    assert result.converged and result.flux() == pytest.approx(-area, rel=1e-7)


def test_a_flux_is_integrated_by_arc_length():
    problem = rp.Elliptic(0, [rp.Neumann(3, BORE), rp.Robin(2, 0)], PLATE)
    result, heat = rp.solve(problem, 1e-6), 3 * 4 * 0.4 * ellipe(1 - (0.15 / 0.4) ** 2)
    assert result.flux(BORE) == pytest.approx(heat, rel=1e-9)
    assert abs(result.flux()) < 1e-5 * heat


def test_curves_as_regions_of_a_source_and_of_an_integral():
    box, half = rp.Box([-2, -2], [2, 2]), rp.Box([-2, 0], [2, 2])
    one = rp.solve(rp.Poisson(0, 1, half))
    assert one.integral(STAR) == pytest.approx(STAR_AREA / 2, rel=1e-9)
    result = rp.solve(rp.Elliptic(rp.Piecewise([(PLATE, 2)], 0), 0, box), 1e-5)
    assert result.converged and result.flux() == pytest.approx(-2 * PLATE_AREA, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("a", [1, [1, 0.2], "2 + x*y"])
def test_every_kind_of_condition_and_coefficient(a):
    cap = rp.Ellipse([1.3, 0], [0.6, 0.9])
    conditions = [rp.Neumann(where=BORE), rp.Robin(2, where=cap), rp.Dirichlet()]
    problem = rp.Elliptic.from_exact(U, PLATE, a=a, b=[1, 0], c=1, conditions=conditions)
    result = rp.solve(problem, 1e-6)
    assert result.converged and error_of(result) < 1e-6


@pytest.mark.slow
def test_a_trailing_edge_from_two_shapes():
    wing = rp.Ellipse([0, 0.1], [1, 0.25]) & rp.Ellipse([0.1, -0.1], [1.1, 0.25])
    flow = [rp.Neumann(0, wing), rp.Dirichlet("x + y/5")]
    problem = rp.Elliptic(0, flow, rp.Box([-3, -2], [3, 2]) - wing)
    result, better = rp.solve(problem, 1e-4), rp.solve(problem, 1e-6)
    x = result.nodes
    assert abs(result.solution(x) - better.solution(x)).max() <= result.error_estimate <= 1e-4


def test_map_coordinates():
    east, north = 500_000, 4_000_000
    near, far = (
        rp.ClosedCurve(lambda t, at=at: at + 100 * np.column_stack(star(t)))
        for at in ([0, 0], [east, north])
    )
    here, there = (rp.solve(rp.Poisson(1, 0, each), rtol=1e-6) for each in (near, far))
    assert there.converged and far.contains(there.nodes).all()
    x = rp.halton_nodes(200, near)
    assert abs(there.solution(x + [east, north]) - here.solution(x)).max() < 2 * here.error_estimate


def test_the_papers_scheme():
    problem = rp.Poisson.from_exact(U, PLATE)
    state = rp.collocate(problem, rp.halton_nodes(600, PLATE))
    result = rp.amrs(problem, tau_max=1e-4)
    assert PLATE.near(state.boundary, PLATE.slack).all() and result.converged
    assert abs(state.solution(state.nodes) - problem.exact(state.nodes)).max() < 3e-3
    assert error_of(result) < 3e-3


def test_matrices_and_interpolants():
    problem = rp.Poisson.from_exact(U, PLATE)
    nodes = np.vstack([rp.even_nodes(1500, PLATE), rp.boundary_nodes(1500, PLATE)])
    u, x = problem.exact(nodes), rp.halton_nodes(300, PLATE)
    assert abs(rp.operators(nodes, PLATE).laplacian @ u + problem.f(nodes)).max() < 1e-2
    assert abs(rp.interpolate(nodes, u, domain=PLATE)(x) - problem.exact(x)).max() < 1e-4


@pytest.mark.slow
def test_no_patch_joins_the_sides_of_a_thin_hole():
    domain = rp.Box([-1, -1], [1, 1]) - rp.Ellipse([0, 0], [0.7, 0.004])
    nodes = np.vstack([rp.even_nodes(2000, domain), rp.boundary_nodes(2000, domain)])
    x = np.column_stack([np.linspace(-0.6, 0.6, 50), np.full(50, 0.005)])

    def split(points):  # which jumps across the hole
        z = as_complex(points)
        return (z * np.sqrt(1 - 0.49 / z**2)).imag

    for fit in (
        rp.interpolate(nodes, split(nodes), domain=domain)(x),
        rp.operators(nodes, domain).at(x) @ split(nodes),
    ):
        assert abs(fit - split(x)).max() < 0.01


def test_plots_exports_and_pickles(tmp_path):
    a = rp.Piecewise([(rp.Ellipse([-0.9, 0], [0.5, 1]), 3)], default=1)
    result = rp.solve(rp.Elliptic(1, [rp.Neumann(0, BORE), rp.Dirichlet(0)], PLATE, a=a), 1e-3)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.solution(result.nodes), result.solution(result.nodes))
    assert copy.flux(BORE) == 0 and copy.integral() == result.integral()

    result.export(tmp_path / "u.vtu")
    mesh = meshio.read(tmp_path / "u.vtu")
    corners = mesh.points[mesh.cells[0].data, :2]
    areas = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2
    assert areas.min() > 0 and areas.sum() == pytest.approx(PLATE_AREA, rel=1e-3)

    rim = np.vstack(rp.plots.solution(result).collections[0].get_segments())
    assert PLATE.near(rim, 1e-9).all() and rim[:, 0].max() == pytest.approx(1.3)
    plt.close("all")
