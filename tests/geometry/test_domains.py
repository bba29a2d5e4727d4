import numpy as np
import pytest

import rbfpum as rp

SQUARE = rp.Box([0, 0], [1, 1])
CUBE = rp.Box([0] * 3, [1] * 3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rp.Box([0, 0], [1, 0]), "zero or negative width along axis 1"),
        (lambda: rp.Box([0, 0], [1, 1, 1]), "lower has 2 coordinates"),
        (lambda: rp.Box([0, np.nan], [1, 1]), "lower must be one point"),
        (lambda: rp.Box([0, 0], [1, 1e-14]), "too thin"),
        (lambda: rp.Ball([0, 0], 0), "radius must be a positive"),
        (lambda: rp.Ball([1e9, 0], 1e-9), "too thin"),
        (lambda: rp.Polygon([[0, 0], [1, 1], [1, 0], [0, 1]]), "crosses itself"),
        (lambda: rp.Polygon([[0, 0], [1, 1], [3, 3], [3, -1], [1, 1], [0, 2]]), "crosses itself"),
        (lambda: rp.Polygon([[0, 0], [1, 0], [0, 1]] * 2), "crosses itself"),
        (lambda: rp.Polygon([[0, 0], [1, 1], [2, 2]]), "no area"),
        (lambda: rp.Polygon([]), "no area"),
        (lambda: rp.Polygon([[0, 1, 0], [0, 0, 1]]), r"transposed.*vertices\.T"),
        (lambda: rp.Polygon(np.zeros((10**6, 2))), "limit is 2000"),
        (lambda: SQUARE - rp.Ball([0.5, 0.5], 2), "covers the whole"),
        (lambda: SQUARE - SQUARE, "covers the whole"),
        (lambda: CUBE - rp.Ball([0.5] * 3, 2), "covers the whole"),
        (lambda: SQUARE - rp.Ball([5, 5], 1), "lies outside"),
        (lambda: SQUARE - CUBE, "must agree"),
        (lambda: CUBE - rp.Ball([0.5] * 3, 0.5), "strictly inside"),
        (lambda: CUBE - rp.Box([0.5] * 3, [1] * 3), "strictly inside"),
    ],
)
def test_bad_domains_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("domain", "area"),
    [
        (SQUARE - rp.Box([0.5, 0.5], [1, 1]), 0.75),
        (SQUARE - rp.Box([0.5, -1], [2, 2]), 0.5),
        (SQUARE - rp.Ball([1, 1], 0.5), 1 - np.pi / 16),
        (SQUARE - rp.Ball([0.5, 0.25], 0.25), 1 - np.pi / 16),
        (SQUARE - rp.Ball([0.5, 0.5], 0.5), 1 - np.pi / 4),
        (rp.Ball([0, 0], 1) - rp.Ball([1, 0], 1), np.pi / 3 + np.sqrt(3) / 2),
        (rp.Ball([0, 0], 1) - rp.Ball([0.5, 0], 0.5), 0.75 * np.pi),
        (rp.Ball([0, 0], 1) - rp.Box([0, -2], [2, 0]), 0.75 * np.pi),
        (rp.Ball([0, 0], 1) - rp.Ball([0, 0], 0.97), np.pi * (1 - 0.97**2)),
        (SQUARE - rp.Box([0.2, 0.2], [0.6, 0.6]) - rp.Box([0.4, 0.4], [0.8, 0.8]), 0.72),
        (SQUARE - (rp.Box([0.2, 0.2], [0.8, 0.8]) - rp.Box([0.4, 0.4], [0.6, 0.6])), 0.68),
    ],
    ids=repr,
)
def test_holes_that_touch_or_cross_the_edge(domain, area):
    points = rp.halton_nodes(20_000, rp.Box(domain.lower, domain.upper))
    box = np.prod(domain.upper - domain.lower)
    assert domain.contains(points).mean() * box == pytest.approx(area, rel=0.02)
    # By the divergence theorem, the faces and their normals enclose the same area.
    t = (np.arange(2000) + 0.5) / 2000
    enclosed = sum(np.mean(np.prod(f.sample(t), axis=0)) * f.length for f in domain.faces)
    assert enclosed == pytest.approx(area, rel=1e-6)
    problem = rp.Poisson.from_exact("sin(3*x + y)*exp(y)", domain)
    result = rp.solve(problem, 1e-6)
    assert result.converged
    assert rp.mae(result.solution, problem.exact, points[domain.contains(points)][:3000]) < 1e-6


def test_the_boundary_counts_as_inside_to_rounding():
    domain = rp.Polygon([[0, 0], [1, 0], [0, 1]]) - rp.Ball([0.25, 0.25], 0.1)
    points = [[0.5, 0.5 + 1e-15], [1, 0], [0.35, 0.25], [0.5, 0.5 + 1e-9], [0.25, 0.25]]
    assert domain.contains(points).tolist() == [True, True, True, False, False]
