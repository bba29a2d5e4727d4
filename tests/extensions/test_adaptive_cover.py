"""The paper's loop on patches that follow the nodes."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import rbfpum as rp
from rbfpum.book.plain import square_grid
from rbfpum.book.problems import PROBLEMS, true_error
from rbfpum.extensions.midpoints import midpoints

SPOT = "exp(-60*((x - 0.3)^2 + (y - 0.6)^2))"


def error_of(problem, **settings):
    result = rp.amrs(problem, cover="adaptive", **settings)
    assert result.converged and len(result.nodes) < 8000
    return true_error(problem, result.solution, 4000, zooms=2)


@pytest.mark.parametrize(
    "name",
    [
        "u1",
        "boundary layer",
        "L-shape",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("u2", "peak", "mild front", "disc with a hole")
        ),
    ],
)
def test_the_defaults_reach_four_digits(name):
    assert error_of(PROBLEMS[name]) < 2e-4


@pytest.mark.slow
def test_the_error_follows_the_tolerance(u1):
    taus = np.array([1e-4, 1e-5, 1e-6, 1e-7])
    errors = np.array([error_of(u1, tau_max=tau) for tau in taus])
    # A step halves the spacing, so the error falls by uneven factors about its trend.
    assert np.all(np.diff(errors) < 0) and np.all(errors < 10 * taus)
    assert 10 ** np.polyfit(np.log(taus), np.log(errors), 1)[0] > 3


@pytest.mark.parametrize(
    "problem",
    [
        rp.Elliptic.from_exact("atan(80*(x - 2.3))", rp.Box([2], [3]), a="x", c=1),
        rp.Poisson.from_exact("sin(2*x + y)*exp(z)", rp.Ball([0, 0, 0], 0.6)),
        rp.Elliptic.from_exact(SPOT, rp.Ellipse([0, 0.5], [1, 0.5]), c=-3, conditions=rp.Robin(2)),
    ],
    ids=["line", "ball", "ellipse"],
)
def test_other_domains(problem):
    assert error_of(problem, tau_max=1e-4) < 2e-3


@pytest.mark.slow
def test_a_corner_with_no_formula_agrees_with_the_reference_solver():
    problem = rp.Poisson(1, 0, PROBLEMS["L-shape"].domain)
    points = np.vstack([rp.halton_nodes(500, problem.domain), [[-1e-3, 1e-3]]])
    ours, reference = rp.amrs(problem, cover="adaptive"), rp.solve(problem, 1e-5)
    assert abs(ours.solution(points) - reference.solution(points)).max() < 2e-4


def test_units_do_not_matter():
    def run(length, height, origin):
        def f(p):
            return height / length**2 * np.exp(-60 * np.sum(((p - origin) / length - 0.37) ** 2, 1))

        box = rp.Box([origin] * 2, [origin + length] * 2)
        result = rp.amrs(rp.Poisson(f, 0, box), cover="adaptive", tau_max=1e-6 * height)
        return len(result.nodes), result.solution(*[origin + 0.4 * length] * 2) / height

    nodes, value = run(1, 1, 0)
    for units in ((1e-5, 1e4, 0), (3e3, 1e-7, 5e5)):
        assert run(*units) == (pytest.approx(nodes, rel=0.3), pytest.approx(value, abs=1e-5))


def test_patches_keep_their_size_in_nodes_and_the_boundary_is_refined():
    problem = rp.Poisson.from_exact("exp(-300*((x - 0.4)^2 + y^2))")
    state = rp.amrs(problem, cover="adaptive", tau_max=1e-4).collocation
    assert state.cover.radii.max() > 5 * state.cover.radii.min()
    assert np.diff(state.matrix.indptr).max() < 150
    gaps = np.diff(np.sort(state.boundary[state.boundary[:, 1] == 0, 0]))
    assert gaps.max() > 3 * gaps.min()


def test_midpoints_lie_between_the_nodes_and_on_a_curved_boundary():
    ring = rp.Ball([0, 0], 1) - rp.Ball([0, 0], 0.4)
    rim = rp.boundary_nodes(200, ring)
    nodes = np.vstack([rp.even_nodes(200, ring), rim])
    y = midpoints(nodes, ring)
    radius = np.hypot(*y.T)
    assert np.sum(np.isclose(radius, 1) | np.isclose(radius, 0.4)) == len(rim)
    assert ring.contains(y).all() and len(y) > 2 * len(nodes)
    assert KDTree(nodes).query(y)[0].min() > 0.02


@pytest.mark.parametrize(
    "settings", [{"degree": 4}, {"degree": 8}, {"kernel": "matern6"}, {"start": "halton"}]
)
def test_settings(u1, settings):
    result = rp.amrs(u1, cover="adaptive", tau_max=1e-4, **settings)
    assert result.converged and rp.mae(result.solution, u1.exact) < 2e-3
    assert result.collocation.degree == settings.get("degree", None if "kernel" in settings else 6)


def test_collocate_on_graded_nodes():
    problem = rp.Poisson.from_exact("exp(-200*(x^2 + y^2))")
    nested = np.vstack([square_grid(25) / 2**level for level in range(3)])
    nodes = np.unique(nested.round(12), axis=0)
    is_inside = np.all((nodes > 0) & (nodes < 1), axis=1)
    state = rp.collocate(problem, nodes[is_inside], boundary=nodes[~is_inside], cover="adaptive")
    assert np.array_equal(state.interior, nodes[is_inside])
    assert rp.mae(state.solution, problem.exact) < 1e-3
    even = rp.collocate(problem, rp.grid_nodes(38), cover="adaptive")
    assert len(even.nodes) > len(nodes) and rp.mae(even.solution, problem.exact) > 1e-3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cover": "adaptiv"}, "adaptive"),
        ({"degree": 4}, 'pass cover="adaptive"'),
        ({"cover": "adaptive", "degree": 4, "eps": 2}, "leave out either"),
        ({"cover": "adaptive", "degree": 30}, "degree"),
    ],
)
def test_refusals(u1, settings, message):
    with pytest.raises(ValueError, match=message):
        rp.amrs(u1, **settings)


def test_a_limit_returns_the_last_solve():
    with pytest.warns(rp.ConvergenceWarning, match="max_nodes=500"):
        result = rp.amrs(PROBLEMS["peak"], cover="adaptive", max_nodes=500)
    assert not result.converged and len(result.nodes) <= 500


def test_a_jump_in_g_ends_the_run_with_its_place():
    with pytest.warns(rp.ConvergenceWarning, match=r"near \(0.37"):
        rp.amrs(
            rp.Poisson(0, "(y < 0.5)*(x > 0.37)*(1 - x)*(0.5 - y)"), cover="adaptive", tau_max=1e-2
        )
