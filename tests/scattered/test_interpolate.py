import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import rbfpum as rp
from benchmarks.problems.samples import (
    LAYOUTS,
    against_the_global_spline,
    cliff,
    franke,
    terrain,
    wave,
)
from rbfpum.base.arrays import tensor
from rbfpum.scattered.cover import CellCover
from rbfpum.scattered.stencils import stencils


def random(n, dim=2, seed=0):
    return np.random.default_rng(seed).random((n, dim))


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def rough(points):
    return np.sin(997 * points.sum(axis=1) ** 2)


POINTS, TARGETS = random(800), random(500, seed=1)
GRID = tensor(*[np.linspace(0, 1, 30)] * 2)
FIT = rp.interpolate(POINTS, franke(POINTS))
#: A fit through `rough`, which is as good as white noise, rightly gets this warning.
SWINGS = pytest.mark.filterwarnings("ignore:the fit swings")
SLIT = rp.Polygon([[0, 0], [1, 0], [1, 0.5], [0.5, 0.5], [1, 0.5], [1, 1], [0, 1]])
SLOT = rp.Box([0, 0], [1, 1]) - (rp.Box([0.5, 0.497], [2, 0.503]) | rp.Ball([0.5, 0.5], 0.003))


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("f", [wave, cliff])
def test_it_passes_through_the_data_and_its_gradient_is_its_slope(dim, f):
    points, at = random(500, dim), random(50, dim, seed=1)
    fit = rp.interpolate(points, f(points))
    assert fit(points) == pytest.approx(f(points), abs=1e-8)
    slopes = np.column_stack([(fit(at + h) - fit(at - h)) / 2e-6 for h in 1e-6 * np.eye(dim)])
    assert fit.gradient(at) == pytest.approx(slopes, abs=1e-4)


@SWINGS
def test_it_has_no_jumps_where_a_fit_to_neighbours_has():
    line = np.linspace([0.05, 0.1], [0.95, 0.8], 20_001)
    values = rough(POINTS)
    ours = np.diff(rp.interpolate(POINTS, values)(line), 2)
    theirs = np.diff(RBFInterpolator(POINTS, values, neighbors=50)(line), 2)
    assert abs(ours).max() < 5e-4 < abs(theirs).max() / 5


def test_smooth_data_converges_at_high_order():
    inner = 0.1 + 0.8 * TARGETS
    errors = [
        rms(rp.interpolate(x, wave(x))(inner) - wave(inner)) for x in map(random, (1000, 4000))
    ]
    assert errors[1] < errors[0] / 2**4 and errors[1] < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_awkward_layouts_are_within_three_times_the_global_spline(layout):
    assert against_the_global_spline(layout, seed=11).max() < 3


@pytest.mark.parametrize(("along", "tracks"), [(100, 12), (100, 15), (150, 10)])
def test_tracks_at_the_edge_reach_far_enough_for_a_hill_that_flatters_the_global_spline(
    along, tracks
):
    def hill(x):
        return np.exp(-20 * np.sum((x - 0.5) ** 2, axis=1))

    x = tensor(np.linspace(0, 1, along), np.linspace(0, 1, tracks))
    ours, theirs = (
        fit(x, hill(x))(TARGETS) - hill(TARGETS) for fit in (rp.interpolate, RBFInterpolator)
    )
    assert rms(ours) < 3 * rms(theirs)


def test_a_step_across_five_tracks_does_not_pass_for_a_quartic():
    points = tensor(np.linspace(0, 1, 200), np.array([0, 0.03, 0.07, 0.12, 1]))
    fit = rp.interpolate(points, points[:, 1] > 0.05)
    assert abs(fit(TARGETS)).max() < 4


def test_terrain_is_as_accurate_as_by_scipy_and_does_not_run_wild_beyond_its_edge():
    points, heights, targets, truth = terrain(0.3)
    given, asked = (x.max(axis=1) < 100 for x in (points, targets))
    points, heights, targets, truth = points[given], heights[given], targets[asked], truth[asked]
    fit = rp.interpolate(points, heights)
    theirs = RBFInterpolator(points, heights, neighbors=50)(targets[::4])
    assert rms(fit(targets[::4]) - truth[::4]) < rms(theirs - truth[::4])
    beyond = fit(*np.meshgrid(*[np.linspace(-8, 107, 80)] * 2))
    assert np.ptp(beyond) < 1.5 * np.ptp(heights)


@pytest.mark.parametrize("points", [POINTS, GRID], ids=["random", "grid"])
@pytest.mark.parametrize(("f", "smoothing"), [(franke, 0), (cliff, 0), (rough, 0), (rough, "auto")])
@SWINGS
def test_units_origin_and_order_do_not_matter(points, f, smoothing):
    plain = rp.interpolate(points, f(points), smoothing=smoothing)(TARGETS)
    for size, origin in (3e-7, 0), (7e3, 5e6):
        x, z = size * points[::-1] + origin, 40 * f(points[::-1]) + 273
        moved = rp.interpolate(x, z, smoothing=smoothing)(size * TARGETS + origin)
        assert (moved - 273) / 40 == pytest.approx(plain, abs=1e-7)


def test_the_order_of_points_on_tracks_does_not_matter():
    points = tensor(np.linspace(0, 1, 6), np.linspace(0, 1, 201))
    shuffled = np.random.default_rng(1).permutation(points)
    first, second = (rp.interpolate(x, cliff(x) > 0.5)(TARGETS) for x in (points, shuffled))
    assert first == pytest.approx(second, abs=1e-6)


def test_it_is_called_as_a_solution_is_and_pickles():
    X, Y = np.meshgrid(np.linspace(0, 1, 7), np.linspace(0, 1, 5))
    assert FIT(X, Y) == pytest.approx(FIT(np.column_stack([X.ravel(), Y.ravel()])).reshape(5, 7))
    assert FIT.gradient(X, Y).shape == (5, 7, 2)
    assert isinstance(FIT(0.5, 0.5), float) and FIT(np.empty((0, 2))).shape == (0,)
    assert np.array_equal(pickle.loads(pickle.dumps(FIT))(TARGETS), FIT(TARGETS))


@pytest.mark.parametrize("smoothing", [0, "auto"])
@SWINGS
def test_each_column_is_fitted_as_if_alone(smoothing):
    values = np.column_stack([franke(POINTS), 1e9 * rough(POINTS), np.full(800, 7)])
    fit = rp.interpolate(POINTS, values, smoothing=smoothing)
    for k, z in enumerate(values.T):
        alone, size = rp.interpolate(POINTS, z, smoothing=smoothing), abs(z).max()
        assert fit(TARGETS)[:, k] == pytest.approx(alone(TARGETS), abs=1e-8 * size)
        assert fit.gradient(TARGETS)[:, k] == pytest.approx(
            alone.gradient(TARGETS), abs=1e-6 * size
        )


def test_it_serves_as_the_data_of_a_problem():
    exact = rp.Elliptic.from_exact("sin(2*x + y)", a="2 + x*y", b=["y", "1"])
    f, g, a, b = (
        rp.interpolate(GRID, values)
        for values in (
            exact.f(GRID),
            exact.exact(GRID),
            2 + GRID.prod(axis=1),
            np.column_stack([GRID[:, 1], np.ones(len(GRID))]),
        )
    )
    result = rp.solve(rp.Elliptic(f, g, a=a, b=b), tol=1e-5)
    assert result.solution(TARGETS) == pytest.approx(exact.exact(TARGETS), abs=1e-5)


def test_it_reaches_a_little_beyond_the_data_and_no_further():
    assert FIT(-0.05, 1.05) == pytest.approx(franke(np.array([[-0.05, 1.05]]))[0], abs=0.02)
    with pytest.raises(ValueError, match=r'points\[1\] = \(1.5, 0.5\) is far.*outside="nan"'):
        FIT([[0.5, 0.5], [1.5, 0.5]])
    assert np.isnan(FIT.gradient([0.5, 1.5], 0.5, outside="nan")).tolist() == [[0, 0], [1, 1]]
    few = np.array([[0.1, 0.2], [0.8, 0.15], [0.5, 0.85], [0.85, 0.8]])
    assert rp.interpolate(few, few @ [2, 3])(GRID) == pytest.approx(GRID @ [2, 3], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("sigma", [0.01, 0.2])
def test_noise_is_measured_and_removed(dim, sigma):
    points, at = random(1500, dim), random(500, dim, seed=1)
    values = wave(points) + np.random.default_rng(2).normal(0, sigma, 1500)
    fit = rp.interpolate(points, values, smoothing="auto")
    assert fit.smoothing == pytest.approx(sigma, rel=0.2)
    assert rms(fit(at) - wave(at)) < sigma * (0.7 if dim == 3 else 0.35)
    assert rp.interpolate(points, values, smoothing=fit.smoothing)(at) == pytest.approx(fit(at))


def test_clean_data_is_left_alone_and_more_smoothing_leaves_the_data_further():
    fits = [rp.interpolate(POINTS, wave(POINTS), smoothing=s) for s in ("auto", 0.01, 1)]
    misses = [rms(fit(POINTS) - wave(POINTS)) for fit in fits]
    assert misses[0] < 1e-6 and 1e-4 < misses[1] < 0.01 < misses[2]


def test_a_flat_sea_does_not_hide_the_noise_on_land():
    points = random(3000)
    values = np.where(points[:, 0] > 0.7, np.random.default_rng(1).normal(1, 0.1, 3000), 0)
    assert rp.interpolate(points, values, smoothing="auto").smoothing == pytest.approx(0.1, 0.3)


def test_repeated_readings_are_averaged_and_show_the_noise():
    x = np.repeat(np.arange(8.0), 100)
    values = (-1) ** x + np.random.default_rng(0).normal(0, 0.3, 800)
    fit = rp.interpolate(x, values, smoothing="auto")
    assert fit.smoothing == pytest.approx(0.3, rel=0.1)
    assert fit(x) == pytest.approx((-1) ** x, abs=0.1)


def test_repeated_points_are_merged_or_named():
    points = np.vstack([POINTS, POINTS[:300], np.nextafter(POINTS[5:9], 2)])
    assert rp.interpolate(points, franke(points))(TARGETS) == pytest.approx(FIT(TARGETS))
    values = franke(points) + (np.arange(len(points)) == 807)
    with pytest.raises(ValueError, match=r"points\[7\] and points\[807\] are both.*smoothing"):
        rp.interpolate(points, values)


@pytest.mark.parametrize("gap", [1e-13, 1e-11, 1e-9, 1e-7])
def test_points_that_all_but_coincide_do_no_harm_unless_their_values_differ(gap):
    points = np.vstack([POINTS, POINTS[:40] + gap])
    without = rms(RBFInterpolator(POINTS, wave(POINTS))(TARGETS) - wave(TARGETS))
    assert rms(rp.interpolate(points, wave(points))(TARGETS) - wave(TARGETS)) < without
    with pytest.raises((ValueError, UserWarning), match="apart, with the values.*smoothing"):
        rp.interpolate(points, wave(points) + (np.arange(840) >= 800))


def test_points_may_span_many_orders_of_magnitude():
    x = np.logspace(1, 8, 500)
    assert rp.interpolate(x, np.log(x))(0.99 * x[1:]) == pytest.approx(np.log(0.99 * x[1:]), 1e-3)


def test_points_on_one_line_or_in_one_plane():
    s, t = POINTS[:, 0], TARGETS[:, 0]
    assert rp.interpolate(np.c_[s, 2 * s], np.sin(s))(t, 2 * t) == pytest.approx(
        np.sin(t), abs=1e-6
    )
    flat = rp.interpolate(np.c_[POINTS, np.full(800, 7)], wave(POINTS))
    assert rms(flat(*TARGETS.T, 7) - wave(TARGETS)) < 1e-3


@pytest.mark.parametrize("domain", [SLIT, SLOT], ids=["slit", "slot"])
@pytest.mark.parametrize("points", [POINTS, tensor(*[np.linspace(0, 1, 31)] * 2)], ids=len)
@pytest.mark.parametrize("settings", [{}, {"smoothing": 1e-3}, {"eps": 3}], ids=str)
def test_values_do_not_leak_across_a_slit_or_a_hole(domain, points, settings):
    def spiral(x):
        return np.hypot(*(x - 0.5).T) * (np.arctan2(x[:, 1] - 0.5, x[:, 0] - 0.5) % (2 * np.pi))

    points = points[domain.contains(points)]
    banks = tensor(np.linspace(0.65, 1, 30), np.array([0.496, 0.504]))
    fit = rp.interpolate(points, spiral(points), domain=domain, **settings)
    assert fit(banks) == pytest.approx(spiral(banks), abs=0.05)  # the jump is 0.9 to 3.1
    assert abs(rp.interpolate(points, spiral(points), **settings)(banks) - spiral(banks)).max() > 1
    with pytest.raises(ValueError, match="outside the domain"):
        fit(1.01, 0.2)


def test_pieces_of_a_domain_are_fitted_apart():
    pieces = rp.Box(0, 1) - rp.Box(0.5, 0.501)
    x = rp.halton_nodes(100, pieces)
    fit = rp.interpolate(x, x[:, 0] > 0.5, domain=pieces)
    assert fit([0.5, 0.501]) == pytest.approx([0, 1], abs=1e-9)
    with pytest.raises(ValueError, match="can be seen from there"):
        rp.interpolate(x[x < 0.5], x[x < 0.5], domain=pieces)


@pytest.mark.parametrize("kernel", rp.KERNELS)
def test_a_kernel_gives_the_papers_fit(kernel):
    x, phi, at = POINTS[:30], rp.KERNELS[kernel].value, 0.1 + 0.8 * TARGETS
    plain = phi(cdist(at, x), 2.5) @ np.linalg.solve(phi(cdist(x, x), 2.5), franke(x))
    assert rp.interpolate(x, franke(x), kernel=kernel, eps=2.5)(at) == pytest.approx(
        plain, abs=1e-6
    )
    fit = rp.interpolate(POINTS, franke(POINTS), kernel=kernel)
    assert fit(POINTS) == pytest.approx(franke(POINTS), abs=1e-6)


def test_lists_integers_and_data_frames():
    frame = pd.DataFrame({"x": [0, 4, 0, 4, 2], "y": [0, 0, 4, 4, 1]}, index=[9, 7, 5, 3, 1])
    frame["z"] = 2 * frame.x - frame.y
    assert rp.interpolate(frame[["x", "y"]], frame.z)(frame.x / 2, 1) == pytest.approx(frame.x - 1)
    assert rp.interpolate([0, 1, 3], [1, 3, 7])([2]) == pytest.approx([5])


def test_the_fit_keeps_no_reference_to_the_arrays_it_was_given():
    points, values = POINTS.copy(), franke(POINTS)
    fit = rp.interpolate(points, values)
    points[:], values[:] = 0, 0
    assert np.array_equal(fit(TARGETS), FIT(TARGETS))


def test_the_progress_bar(capsys):
    rp.interpolate(POINTS, wave(POINTS))
    assert capsys.readouterr().err == ""
    rp.interpolate(POINTS, wave(POINTS), progress=True)
    assert "patch 1 of" in capsys.readouterr().err


Z = wave(POINTS)


@pytest.mark.parametrize(
    ("points", "values", "settings", "message"),
    [
        (POINTS, np.where(np.arange(800) == 3, np.nan, Z), {}, "values is NaN.*first in row 3"),
        (POINTS, np.ma.masked_greater(Z, 1), {}, "values is NaN, infinite or masked"),
        (np.ma.masked_greater(POINTS, 0.9), Z, {}, "points is NaN, infinite or masked"),
        (POINTS.T, Z, {}, "looks transposed"),
        (POINTS[:3].T, Z[:3], {}, "points looks transposed"),
        (POINTS, [Z, Z], {}, "values looks transposed"),
        (POINTS, Z[1:], {}, "800 rows and values has 799"),
        (POINTS[:2], Z[:2], {}, "too few points"),
        (np.ones((9, 2)), np.ones(9), {}, "too few points"),
        (random(50, 4), Z[:50], {}, "one to three dimensions"),
        (np.ones((5, 5, 2)), np.ones((5, 5)), {}, "for a grid"),
        (POINTS, 1j * Z, {}, "complex"),
        (POINTS, Z, {"smoothing": -1}, "smoothing must be zero or a positive"),
        (POINTS, Z, {"smoothing": True}, "smoothing must be zero or a positive"),
        (POINTS, Z, {"smoothing": "yes"}, 'a number or "auto"'),
        (POINTS, Z, {"smoothing": [1, 2]}, "2 numbers for 1 col"),
        (POINTS, Z, {"smoothing": 1, "eps": 3}, "leave out kernel and eps"),
        (GRID, np.ones((30, 30)), {}, r"values.ravel\(\)"),
        (POINTS, Z, {"weights": Z**2}, "no use for weights"),
        (POINTS, Z, {"smoothing": 1, "weights": Z}, r"weights\[\d+\] is -0.*none may be neg"),
        (POINTS, Z, {"smoothing": 1, "weights": 0 * Z}, "some must be positive"),
        (POINTS, Z, {"smoothing": 1, "weights": Z[1:] ** 2}, "one number for each of the 800"),
        (POINTS, Z, {"smoothing": 1, "weights": np.inf * Z}, "weights is NaN, infinite"),
        (np.broadcast_to(1.0, (10**9, 2)), Z, {}, "the limit is 10,000,000"),
        (POINTS, Z, {"eps": 0}, "eps must be a positive"),
        (POINTS, Z, {"kernel": "gausian"}, "did you mean 'gaussian'"),
        (POINTS, Z, {"kernel": "imq", "eps": 0.01}, "so flat.*raise eps"),
        (POINTS, Z, {"domain": rp.Ball([0.5, 0.5], 0.5)}, "outside the domain"),
    ],
)
def test_bad_input_names_its_cause(points, values, settings, message):
    with pytest.raises(ValueError, match=message):
        rp.interpolate(points, values, **settings)


@pytest.mark.parametrize("kernel", rp.KERNELS)
def test_a_kernel_converges_at_its_default_eps_in_any_units(kernel):
    errors = []
    for x in random(250), random(4000):
        fit = rp.interpolate(1e3 * x, wave(x), kernel=kernel)
        errors.append(rms(fit(1e3 * TARGETS) - wave(TARGETS)))
    assert errors[1] < min(errors[0] / 16, 1e-4)


@SWINGS
@pytest.mark.parametrize("kernel", ["imq", "multiquadric", "matern4"])
def test_the_default_eps_rises_where_rough_values_need_it(kernel):
    fit = rp.interpolate(POINTS, cliff(POINTS), kernel=kernel)
    assert fit(POINTS) == pytest.approx(cliff(POINTS), abs=1e-6)


def test_a_few_points_get_the_values_that_they_get_among_many():
    points = random(10_000) ** 3
    fit = rp.interpolate(points, wave(points))
    assert len(fit.cover) > 200  # so that one or two points take the other search
    assert [fit(*x) for x in points[:40]] == pytest.approx(fit(points)[:40], abs=1e-9)
    assert fit(TARGETS[:2]) == pytest.approx(fit(TARGETS)[:2], abs=1e-9)


def test_tight_clusters_are_fitted_with_small_stencils():
    points = np.repeat(random(6), 200, axis=0) + 1e-7 * random(1200, seed=1)
    tree = KDTree(points)
    cover = CellCover(tree, np.zeros(2), np.ones(2), 160, None)
    sizes = [len(rows) for rows in stencils(tree, cover, 80, across_gaps=True)]
    assert np.median(sizes) < 80
    inner = (points[1:200] + points[:199]) / 2
    assert rp.interpolate(points, wave(points))(inner) == pytest.approx(wave(inner), abs=1e-12)
