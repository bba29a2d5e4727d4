"""rp.interpolate on measurements: shared errors, weights, uncertainty, and what is warned of."""

import pickle
import re

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

import rbfpum as rp
from benchmarks.problems.samples import LAYOUTS, franke, terrain, wave
from rbfpum.base.arrays import tensor
from rbfpum.scattered.likelihood import likelihood

MAP = tensor(np.linspace(0, 100, 21), np.linspace(0, 100, 201))
TARGETS = np.random.default_rng(9).random((1000, 2))


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def within_two(fit, at, truth):
    return np.mean(abs(fit(at) - truth) < 2 * fit.std(at))


def stations(apart, change, copies=2):
    """Sites with noise of 0.3, ten of them in close pairs, and each listed several times."""
    rng = np.random.default_rng(0)
    x = 100 * rng.random((200, 2))
    x = np.vstack([x, x[:10] + 0.05])
    z = x[:, 0] / 10 + rng.normal(0, 0.3, 210)
    points = np.vstack([x + k * apart for k in range(copies)])
    return points, np.tile(z, copies) + rng.normal(0, change, len(points))


def tracks(beside=0.3, noise=5):
    """A level sea floor, and one track that reads 1,000 too high."""
    points = tensor(np.array([0, 20, 40, 60, 80, 100, 40 + beside]), np.linspace(0, 100, 201))
    depths = np.random.default_rng(0).normal(-3000, noise, len(points))
    depths[-201:] += 1000
    return points[:, ::-1], depths


@pytest.mark.parametrize(
    ("apart", "change", "copies"), [(1e-6, 0.01, 2), (0, 0.01, 2), (1e-6, 0, 2), (1e-3, 0.01, 5)]
)
def test_copies_of_a_site_do_not_hide_the_noise(apart, change, copies):
    fit = rp.interpolate(*stations(apart, change, copies), smoothing="auto")
    assert fit.smoothing == pytest.approx(0.3, rel=0.15)
    assert rms(fit(MAP) - MAP[:, 0] / 10) < 0.12


def test_clean_values_in_clusters_are_not_taken_for_copies():
    rng = np.random.default_rng(0)
    points = np.repeat(rng.random((100, 2)), 8, axis=0) + 1e-3 * rng.random((800, 2))
    values = np.sin(points @ [31, 47])  # too wavy for the clusters to show
    fit = rp.interpolate(points, values, smoothing="auto")
    assert fit.smoothing == 0 and np.median(abs(fit(points) - values)) < 1e-6


@pytest.mark.parametrize(("beside", "noise"), [(0.3, 5), (0.05, 0), (5, 20)])
def test_tracks_that_disagree_do_not_swing(beside, noise):
    points, depths = tracks(beside, noise)
    fit = rp.interpolate(points, depths, smoothing="auto")
    assert depths.min() - 250 < fit(MAP).min() and fit(MAP).max() < depths.max() + 250
    assert fit(50, [0, 80, 100]) == pytest.approx(-3000, abs=100)
    assert fit.std(50, 50) > 50  # well above the noise along a track


def test_nor_do_they_on_a_slope_that_hides_the_swing_in_the_range_of_the_values():
    points, depths = tracks()
    fit = rp.interpolate(points, depths + points @ [60, 40], smoothing="auto")
    level = fit(MAP) - MAP @ [60, 40]
    assert level.min() > -4000 and level.max() < -1000  # by less than the tracks differ


def test_small_noise_on_a_steep_smooth_curve_is_found():
    x, at = np.linspace(0, 10, 200), 10 * TARGETS[:, 0]
    values = 100 * np.exp(-x) + np.random.default_rng(0).normal(0, 0.01, 200)
    fit = rp.interpolate(x, values, smoothing="auto")
    assert fit.smoothing == pytest.approx(0.01, rel=0.2)
    assert within_two(fit, at, 100 * np.exp(-at)) > 0.85


def test_the_sides_of_a_long_valley_are_not_taken_for_a_swing():
    def height(x):
        return 0.005 * x[:, 0] + 1e-3 * (x[:, 1] - 500) ** 2 + 10 * np.sin(x[:, 0] / 3000)

    rng = np.random.default_rng(12)
    points, at = (rng.random((n, 2)) * [5e4, 1e3] for n in (1500, 1000))
    fit = rp.interpolate(points, height(points) + rng.normal(0, 0.5, 1500), smoothing="auto")
    assert rms(fit(at) - height(at)) < 1


def test_a_region_with_more_noise_is_smoothed_more():
    rng = np.random.default_rng(0)
    points = rng.random((2500, 2))
    values = wave(points) + np.where(points[:, 0] > 0.8, 0.3, 0.01) * rng.normal(size=2500)
    fit, at = rp.interpolate(points, values, smoothing="auto"), TARGETS[TARGETS[:, 0] > 0.85]
    assert fit.smoothing < 0.03 and rms(fit(at) - wave(at)) < 0.1


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_clean_data_is_as_accurate_as_without_smoothing(dim):
    points, at = np.random.default_rng(0).random((2, 800, dim))
    auto, plain = (rp.interpolate(points, wave(points), smoothing=s) for s in ("auto", None))
    assert auto.smoothing == 0 and rms(auto(at) - wave(at)) < 2 * rms(plain(at) - wave(at))


def test_clean_data_on_a_sphere_is_not_smoothed_for_what_the_fit_does_inside_it():
    points, at = LAYOUTS["sphere"](np.random.default_rng(0))
    auto, plain = (rp.interpolate(points, franke(points), smoothing=s) for s in ("auto", None))
    assert rms(auto(at) - franke(at)) < 1.5 * rms(plain(at) - franke(at))


@pytest.mark.parametrize("settings", [{}, {"smoothing": 5}, {"kernel": "matern6"}], ids=str)
def test_a_fit_that_swings_says_where(settings):
    with pytest.warns(UserWarning, match=r'0.3 apart.*smoothing="auto"') as caught:
        fit = rp.interpolate(*tracks(), **settings)
    said = re.match(r"the fit swings to (\S+) at \((\S+), (\S+)\)", str(caught[0].message))
    value, x, y = map(float, said.groups())
    assert abs(value + 2500) > 5000 and fit(x, y) == pytest.approx(value, rel=0.05)


def test_a_trend_that_leaves_the_range_of_the_values_is_no_swing():
    rng = np.random.default_rng(0)
    points = rng.random((600, 1)) + 0.1 * rng.random((600, 2))  # a band along the diagonal
    for noise, smoothing in (0, 0), (1e-4, "auto"):
        values = points @ [1, -1] + noise * rng.normal(size=600)
        assert rp.interpolate(points, values, smoothing=smoothing)(1, 0.1) == pytest.approx(
            0.9, 0.01
        )


@pytest.mark.filterwarnings("ignore:the fit swings")
@pytest.mark.parametrize("smoothing", [0, 0.01])
@pytest.mark.parametrize(("bursts", "length"), [(3, 300), (300, 2)])
def test_distinct_times_far_from_the_origin_stay_distinct(smoothing, bursts, length):
    t = 1.7e9 + (0.02 * np.arange(bursts)[:, None] + 1e-5 * np.arange(length)).ravel()
    values = np.sin(100 * (t - 1.7e9))
    far, near = (rp.interpolate(x, values, smoothing=smoothing)(x) for x in (t, t - 1.7e9))
    assert far == pytest.approx(near, abs=1e-3) and far == pytest.approx(values, abs=0.02)


def test_copies_that_differ_by_rounding_far_from_the_origin_are_merged():
    points = 5e6 + 1000 * TARGETS[:200]
    copied, z = np.vstack([points, points + 10 * np.spacing(5e6)]), franke(TARGETS[:200])
    fit = rp.interpolate(copied, np.tile(z, 2), kernel="matern6")
    assert np.array_equal(fit(points + 1), rp.interpolate(points, z, kernel="matern6")(points + 1))


@pytest.mark.parametrize("code", [-3.4e38, 1e20, 1.7e308])
def test_a_code_for_no_data_is_refused_by_its_row(code):
    points = np.random.default_rng(0).random((20_000, 2))
    points[777, 1] = code
    with pytest.raises(ValueError, match=r"points\[777\] = .* no data.*\(1 in all\)"):
        rp.interpolate(points, np.ones(20_000))


@pytest.mark.filterwarnings("ignore:the fit swings")
@pytest.mark.parametrize("code", [-9999, 3.4e38])
def test_a_code_for_no_data_among_the_values_is_named(code):
    values = 300 + 50 * wave(TARGETS)
    values[[7, 70]] = code
    with pytest.warns(UserWarning, match=r"values\[7\] has .* no data.*\(2 in all\)"):
        rp.interpolate(TARGETS, values)


def test_a_stray_point_is_named():
    points = [5e5, 5e6] + 1000 * TARGETS
    points[5] = 0
    with pytest.warns(UserWarning, match=r"points\[5\] = \(0, 0\) is far from the rest"):
        rp.interpolate(points, np.ones(1000))


@pytest.mark.filterwarnings("ignore:the fit swings")
@pytest.mark.parametrize(
    ("length", "settings"),
    [(500, {}), (50, {}), (1e5, {}), (500, {"smoothing": "auto"}), (500, {"kernel": "m6"})],
)
def test_axes_in_unlike_units_are_noticed(length, settings):
    x, y = tensor(*[np.linspace(0, 1, 8)] * 2).T
    values = (1 + x**2) * np.sqrt(1 + 5 * y)
    with pytest.warns(UserWarning, match="different units"):
        rp.interpolate(np.column_stack([x, length * y]), values, **settings)


def test_a_long_valley_is_not_taken_for_unlike_units():
    def height(x):
        return np.cos(1 + x[:, 0]) * np.sin(x[:, 1])

    points, at = TARGETS * [1, 30], TARGETS[:, ::-1] * [1, 30]
    assert rms(rp.interpolate(points, height(points))(at) - height(at)) < 1e-3


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("spare", [1, 2, 3])
@pytest.mark.parametrize("smoothing", [0, 0.1, "auto"])
def test_very_few_points(dim, spare, smoothing):
    points = np.random.default_rng(0).random((dim + spare, dim))
    fit, middle = rp.interpolate(points, points.sum(axis=1), smoothing=smoothing), points.mean(0)
    assert fit(*middle) == pytest.approx(middle.sum()) and fit.std(*middle) < 1
    assert spare > 1 or fit.std(*middle) > 0.01  # any values would lie on a plane


def test_the_likelihood_is_that_of_the_formula():
    rng = np.random.default_rng(0)
    x, z, w = rng.random((30, 2)), rng.random((30, 2)), rng.uniform(0.1, 10, 30)
    K, P = cdist(x, x) ** 3, np.column_stack([np.ones(30), x])
    found = likelihood(K, P, z, w)
    Q = np.sqrt(w)[:, None] * null_space(P.T * np.sqrt(w))
    for step in 20, 40, 60:
        V, y = np.eye(27) + Q.T @ K @ Q / found.lambdas[step], Q.T @ z
        assert found.log_det[step, 0] == pytest.approx(np.linalg.slogdet(V)[1], rel=1e-6)
        assert found.misfit[step] == pytest.approx(np.sum(y * np.linalg.solve(V, y), axis=0))


def test_the_mean_of_many_repeats_counts_for_more_than_a_single_reading():
    rng = np.random.default_rng(0)
    sites, counts = np.linspace(0, 1, 60), np.where(np.arange(60) % 6, 1, 200)
    x = np.repeat(sites, counts)
    z = np.sin(6 * x) + rng.normal(0, 0.5, len(x))
    fit = rp.interpolate(x, z, smoothing=0.5)
    assert rms(fit(sites[::6]) - np.sin(6 * sites[::6])) < 0.05  # 0.5 / √200 is 0.035
    means = np.bincount(np.repeat(np.arange(60), counts), z) / counts
    weighted = rp.interpolate(sites, means, smoothing=0.5, weights=counts)
    assert weighted(sites) == pytest.approx(fit(sites), abs=1e-9)


def test_weights_give_each_reading_its_own_noise():
    rng = np.random.default_rng(0)
    points, size = rng.random((800, 2)), rng.choice([0.01, 0.5], 800)
    values = wave(points) + size * rng.normal(size=800)
    plain, fit, scaled = (
        rp.interpolate(points, values, smoothing="auto", weights=w)
        for w in (None, size**-2, 1e-6 * size**-2)
    )
    assert fit.smoothing == pytest.approx(1, rel=0.15)
    assert rms(fit(TARGETS) - wave(TARGETS)) < rms(plain(TARGETS) - wave(TARGETS)) / 5
    assert scaled(TARGETS) == pytest.approx(fit(TARGETS), abs=1e-6)
    assert 0.85 < within_two(fit, TARGETS, wave(TARGETS)) < 0.995


def test_a_weight_of_zero_leaves_a_reading_out_and_a_huge_one_pins_the_fit():
    values = np.append(wave(TARGETS[:200]), [-9999, 0.5])
    weights = np.append(np.ones(200), [0, 1e30])
    fit = rp.interpolate(TARGETS[:202], values, smoothing=0.1, weights=weights)
    assert fit(*TARGETS[201]) == pytest.approx(0.5, abs=1e-4) and abs(fit(TARGETS)).max() < 2


@pytest.mark.parametrize(("noise", "smoothing"), [(0, None), (20, "auto"), (20, 20)])
def test_on_terrain_most_errors_are_within_two_std(noise, smoothing):
    points, heights, targets, truth = terrain(0.3)
    given, asked = (x.max(axis=1) < 80 for x in (points, targets))
    heights = heights + np.random.default_rng(1).normal(0, noise, len(heights))
    fit = rp.interpolate(points[given], heights[given], smoothing=smoothing)
    assert 0.85 < within_two(fit, targets[asked], truth[asked]) < 0.99


@pytest.mark.parametrize(
    "settings", [{}, {"smoothing": [0.01, 10]}, {"kernel": "gaussian"}], ids=str
)
def test_std_grows_in_a_gap_and_has_the_units_of_the_values(settings):
    points = TARGETS[np.hypot(*(TARGETS - 0.5).T) > 0.2]
    values = np.outer(franke(points), [1, 1000])
    fit = pickle.loads(pickle.dumps(rp.interpolate(points, values, **settings)))
    middle, edge = fit.std([0.5, 0.68], 0.5)
    assert middle[0] > edge[0] > np.median(fit.std(points)[:, 0])
    assert middle[1] == pytest.approx(1000 * middle[0], rel=0.01)
    assert np.isnan(fit.std(9, 9, outside="nan")).tolist() == [True, True]


def test_std_is_the_kriging_standard_deviation():
    x, at = np.array([0, 1, 2.5, 3, 5]), np.array([0.4, 1.8, 4.2])
    z, P = np.array([0.0, 1, 0.5, 0.8, -1]), np.column_stack([np.ones(5), x])
    A = np.block([[abs(x - x[:, None]) ** 3, P], [P.T, np.zeros((2, 2))]])
    b = np.vstack([abs(at - x[:, None]) ** 3, np.ones(3), at])
    theta = np.linalg.solve(A, np.append(z, [0, 0]))[:5] @ z / 3
    expected = np.sqrt(-theta * np.sum(b * np.linalg.solve(A, b), axis=0))
    assert rp.interpolate(x, z, smoothing=1e-9).std(at) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("smoothing", [0, "auto"])
def test_the_hessian_is_the_slope_of_the_gradient(smoothing):
    noise = np.random.default_rng(0).normal(0, 0.01 * bool(smoothing), (600, 2))
    values = np.column_stack([wave(TARGETS), franke(TARGETS)])[:600] + noise
    fit, at = rp.interpolate(TARGETS[:600], values, smoothing=smoothing), TARGETS[600:640]
    slopes = [(fit.gradient(at + h) - fit.gradient(at - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    assert fit.hessian(at) == pytest.approx(np.stack(slopes, axis=-1), abs=1e-2)
