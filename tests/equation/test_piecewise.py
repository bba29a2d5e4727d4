"""Data by region: which value holds where, and what is refused."""

import numpy as np
import pytest

import rbfpum as rp

B, Piecewise = rp.Box, rp.Piecewise
LEFT, LOW, DISC = B([0, 0], [0.5, 1]), B([0, 0], [1, 0.5]), rp.Ball([0.5, 0.5], 0.2)
CUBE = B([0] * 3, [1] * 3)


def test_the_first_region_wins_and_values_may_nest():
    k = Piecewise([(DISC, 7), (LEFT, Piecewise([(LOW, "x")], default=lambda x, y: y))], default=-1)
    points = np.array([[0.45, 0.5], [0.7, 0.5], [0.1, 0.2], [0.1, 0.8], [0.9, 0.9]])
    assert k(points).tolist() == [7, 7, 0.1, 0.8, -1]
    materials = rp.Poisson(k, 0).materials
    inside = np.delete(points, 1, axis=0)
    assert materials.evaluate(lambda material, x: material.f(x), inside).tolist() == [
        7,
        0.1,
        0.8,
        -1,
    ]


@pytest.mark.parametrize(
    "a",
    [
        Piecewise([(LEFT, [2, Piecewise([(LOW, 3)], default=4)])], default=[5, 4]),
        [Piecewise([(LEFT, 2)], default=5), Piecewise([(LEFT & LOW, 3)], default=4)],
    ],
)
def test_a_for_each_axis_by_region_either_way_round(a):
    materials = rp.Elliptic(0, 0, a=a).materials
    points = np.array([[0.1, 0.1], [0.1, 0.9], [0.9, 0.1]])
    assert materials.conductivity(points).tolist() == [[2, 3], [2, 4], [5, 4]]
    assert sum(face.length for face in materials.partition.interfaces) == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Piecewise((DISC, 1)), TypeError, r"\(domain, value\) pairs"),
        (lambda: Piecewise([(1, DISC)]), TypeError, r"\(domain, value\) pairs"),
        (lambda: Piecewise([("x < 1", 1)]), TypeError, r"\(domain, value\) pairs"),
        (lambda: Piecewise([]), ValueError, "empty"),
        (lambda: Piecewise([(DISC, 1), (CUBE, 2)]), ValueError, "different dimensions"),
        (lambda: rp.Poisson(Piecewise([(CUBE, 1)], 0), 0), ValueError, "f has a region of 3"),
        (lambda: rp.Poisson(Piecewise([(DISC, 1)]), 0), ValueError, "Piecewise f holds.*default="),
        (lambda: rp.Elliptic(0, 0, a=[1, 2, 3]), ValueError, "one for each axis"),
        (lambda: rp.Elliptic(0, 0, a=[[2, 1], [1, 2]]), ValueError, "for a tensor"),
        (lambda: rp.Elliptic.from_exact("x", a=Piecewise([(DISC, 2)], 1)), TypeError, "exact="),
        (lambda: rp.amrs(rp.Elliptic(0, 0, a=Piecewise([(DISC, 2)], 1))), ValueError, "rp.solve"),
        (lambda: rp.solve(rp.Elliptic(0, 0, a=Piecewise([(DISC, 0)], 1))), ValueError, "elliptic"),
        (
            lambda: rp.Poisson(Piecewise([(rp.Ball([0] * 3, 0.5), 1)], 0), 0, CUBE),
            ValueError,
            "not supported in three dimensions",
        ),
    ],
)
def test_what_is_refused(make, error, message):
    with pytest.raises(error, match=message):
        make()
