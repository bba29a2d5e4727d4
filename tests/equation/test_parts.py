"""The parts of a boundary that where= names."""

import numpy as np
import pytest
import sympy as sp

import rbfpum as rp

SQUARE = rp.Box([0, 0], [1, 1])


def holds(where, points, domain=SQUARE):
    problem = rp.Poisson(0, [rp.Dirichlet(1, where), rp.Dirichlet(0)], domain)
    return problem.g(points).tolist()


@pytest.mark.parametrize(
    "where",
    ["x < 0.3", "0.3 ≥ x", sp.Symbol("x") < 0.3, lambda x, y: bool(x < 0.3), [["x < 0.3"]]],
    ids=str,
)
def test_comparisons(where):
    assert holds(where, [[0.2, 0], [0.4, 1]]) == [1, 0]


@pytest.mark.parametrize("width", [0.1, 1e-5, 1e-10])
@pytest.mark.parametrize(("below", "above"), [(1, 0), (0, 1), (1, 1)])
def test_a_strip_named_by_a_box(width, below, above):
    strip = rp.Box([0.4, -below * width], [0.4 + width, above * width])
    points = [[0.4 + t * width, 0] for t in (-0.1, 0.1, 0.9, 1.1)]
    assert holds(strip, points) == [0, 1, 1, 0]


def test_a_domain_names_the_part_inside_it_only_if_it_shares_no_boundary():
    plate = SQUARE - rp.Ball([0.5, 0.5], 0.2)
    points = [[0, 0.5], [0.7, 0.5]]
    assert holds(SQUARE, points, plate) == [1, 0]
    assert holds(rp.Ball([0.7, 0.5], 1e-7), points, plate) == [0, 1]


@pytest.mark.parametrize(
    "spot", [rp.Ball([0.4, 0.3, 0], 1e-6), rp.Box([0.4, 0, -1], [0.40001, 1, 0])]
)
def test_a_spot_on_a_wall_in_space(spot):
    assert holds(spot, [[0.4, 0.3, 0], [0.41, 0.3, 0]], rp.Box([0] * 3, [1] * 3)) == [1, 0]


def test_a_function_that_names_a_narrow_strip_is_searched_for():
    assert holds(lambda x, y: abs(x - 0.4) < 1e-5, [[0.4, 0], [0.41, 0]]) == [1, 0]


@pytest.mark.parametrize("width", [25e-9, 1, 1e9])
def test_the_advice_for_naming_a_side_is_safe_at_every_scale(width):
    domain, x0 = rp.Box([0, 0], [width, width]), width
    with pytest.raises(ValueError, match="holds nowhere") as refusal:
        holds(lambda x, y: x == 2 * width, [], domain)
    advice = str(refusal.value).rpartition("as in ")[2]
    points = width * np.array([[1, 0.5], [0.99, 0], [0.99, 1]])
    follows = advice.replace("x0", repr(x0)).replace("width", repr(width))
    assert holds(follows, points, domain) == [1, 0, 0]
