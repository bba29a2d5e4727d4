import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import rbfpum as rp


@given(dim=st.integers(1, 3), per_side=st.integers(4, 9), seed=st.integers(0, 999))
def test_weights_sum_to_one_and_derivatives_to_zero(dim, per_side, seed):
    rng = np.random.default_rng(seed)
    lower = rng.uniform(-5, 5, dim)
    box = rp.Box(lower, lower + rng.uniform(0.5, 3, dim))
    points = np.vstack([rng.uniform(box.lower, box.upper, (50, dim)), box.lower, box.upper])
    weights = rp.Cover.grid(per_side, box).weights(points)
    assert weights.value.data.min() >= 0
    np.testing.assert_allclose(weights.value.sum(axis=1), 1, atol=1e-13)
    for derivative in (*weights.gradient, weights.laplacian):
        assert abs(derivative.sum(axis=1)).max() <= 1e-10 * max(1, abs(derivative).max())


@given(dim=st.integers(1, 3), radius=st.floats(0.05, 0.8), seed=st.integers(0, 999))
def test_members_are_those_of_a_search_over_all_pairs(dim, radius, seed):
    rng = np.random.default_rng(seed)
    centres, points = rng.random((12, dim)), rng.random((60, dim))
    for centre, found in zip(centres, rp.Cover(centres, radius).members(points), strict=True):
        inside = np.sqrt(np.sum((points - centre) ** 2, axis=1)) <= radius
        assert found.tolist() == np.flatnonzero(inside).tolist()


def test_plain_floating_point_decides_nodes_on_a_rim():
    cover, points = rp.Cover.grid(), np.vstack([rp.grid_nodes(9), rp.boundary_nodes(81)])
    distance = np.sqrt(np.sum((points - cover.centres[:, None]) ** 2, axis=2))
    assert np.any(abs(distance - cover.radius) < 1e-15)
    expected = [np.flatnonzero(row <= cover.radius).tolist() for row in distance]
    assert [m.tolist() for m in cover.members(points)] == expected


@pytest.mark.slow
def test_weight_derivatives_match_sympy():
    x, y = sp.symbols("x y")
    centres, radius = [(0, 0), (0.5, 0.1), (0.2, 0.6)], 0.9
    reach = [sp.sqrt((x - a) ** 2 + (y - b) ** 2) / radius for a, b in centres]
    bumps = [(1 - t) ** 4 * (4 * t + 1) for t in reach]
    w = bumps[1] / sum(bumps)
    points = np.random.default_rng(1).uniform(0.1, 0.4, (10, 2))
    expected = sp.lambdify((x, y), [w, w.diff(x), w.diff(y), w.diff(x, 2) + w.diff(y, 2)])
    weights = rp.Cover(centres, radius).weights(points)
    ours = [a.toarray()[:, 1] for a in (weights.value, *weights.gradient, weights.laplacian)]
    np.testing.assert_allclose(ours, expected(*points.T), rtol=1e-10)


def test_default_cover_is_the_recovered_one():
    cover = rp.Cover.grid()
    assert len(cover) == 100 and cover.radius == np.sqrt(2) / 10
    np.testing.assert_allclose(cover.centres[[1, 10]], [[0, 1 / 9], [1 / 9, 0]])


@pytest.mark.parametrize(("per_side", "radius"), [(2, None), (10, 0.078)])
def test_too_few_or_too_small_discs_leave_gaps(per_side, radius):
    with pytest.raises(ValueError, match="gaps.*larger radius"):
        rp.Cover.grid(per_side, radius=radius)


def test_no_patch_spans_a_slit():
    slit = rp.Box([0, 0], [1, 1]) - rp.Box([0.499, -1], [0.501, 0.8])
    points = rp.halton_nodes(3000, slit)
    points = points[points[:, 1] < 0.5]
    for members in rp.Cover.grid(10, slit).members(points):
        assert len(set(points[members, 0] < 0.5)) <= 1
