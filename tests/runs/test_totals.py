"""Integrals and fluxes, against values that are known exactly."""

import numpy as np
import pytest

import rbfpum as rp
from benchmarks.problems.nist import VARIANTS
from rbfpum.geometry.quadrature import Tile, rules_in

D, N, B = rp.Dirichlet, rp.Neumann, rp.Box


def test_the_l_shape():
    result = rp.solve(rp.Poisson(1, 0, rp.Box([-1, -1], [1, 1]) - rp.Box([0, -1], [1, 0])), 1e-8)
    assert result.integral() == pytest.approx(0.2140758027, abs=1e-8)
    assert result.flux() == pytest.approx(-3, rel=1e-6)
    inner = result.flux(B([0, -1], [1, 0]))  # the two sides of the singular corner
    assert inner + result.flux(["left", "right", "top", "bottom"]) == pytest.approx(-3, rel=1e-6)


def test_the_heated_plate():
    result = rp.solve(rp.Poisson(1, 0, B([0, 0], [2, 1]) - rp.Ball([0.6, 0.5], 0.2)), 1e-6)
    parts = [result.flux(side) for side in ("left", "right", "top", "bottom")]
    parts.append(result.flux(rp.Ball([0.6, 0.5], 0.2)))
    assert sum(parts) == pytest.approx(0.04 * np.pi - 2, rel=1e-6) and max(parts) < 0


def test_a_flux_that_is_unbounded_at_a_tip():
    # On each bank of the slit, the slope of r^(1/2) sin(θ/2) is 1 / (2 √r).
    result = rp.solve(VARIANTS["2, slit"].problem, 1e-8)
    assert result.flux("y == 0 and 0 <= x < 0.49") == pytest.approx(-2 * 0.7, abs=1e-7)


@pytest.fixture(scope="module")
def ring():
    domain = rp.Ball([0, 0], 1) - rp.Ball([0, 0], 0.01)
    conditions = [rp.Robin(2, where="y > 0.5"), N(where="y < -0.5"), D()]
    return rp.solve(rp.Elliptic.from_exact("x^2 + y^2", domain, a=3, conditions=conditions), 1e-8)


@pytest.mark.slow
def test_regions_and_parts_that_cut_through_patches(ring):
    assert ring.integral() == pytest.approx(np.pi / 2 * (1 - 1e-8), abs=1e-9)
    assert ring.integral(B([0, 0], [9, 9])) == pytest.approx(ring.integral() / 4, abs=1e-9)
    assert ring.integral(rp.Ball([0.4, 0.3], 0.2)) == pytest.approx(0.04 * np.pi * 0.27, abs=1e-9)
    assert ring.flux("x > 0.3") == pytest.approx(12 * np.arccos(0.3), abs=1e-7)
    assert ring.flux(rp.Ball([0, 0], 0.01)) == pytest.approx(-12e-4 * np.pi, abs=1e-8)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda result: result.integral("left"), TypeError, "region must be a domain"),
        (lambda result: result.integral(B(0, 1)), TypeError, "of 2 dimensions"),
        (lambda result: result.integral(rp.Ball([5, 5], 1)), ValueError, "lies outside"),
        (lambda result: result.flux("x > 2"), ValueError, "selects none"),
        (lambda result: result.flux(rp.Ball([0.5, 0], 0.1)), ValueError, "selects none"),
    ],
)
def test_bad_questions(ring, ask, error, message):
    with pytest.raises(error, match=message):
        ask(ring)


def test_the_flux_up_to_a_jump_is_infinite_and_past_it_is_not():
    result = rp.solve(rp.Poisson(0, [D(1, "top"), D(0)]), 1e-8)
    with pytest.raises(ValueError, match=r"g jumps at \([01], 1\).*infinite"):
        result.flux("top")
    assert result.integral() == pytest.approx(1 / 4, abs=1e-8) and abs(result.flux()) < 1e-6
    assert result.flux("bottom") == pytest.approx(-np.log(2) / np.pi, abs=1e-7)


def test_past_a_jump_with_a_conductivity_for_each_axis():
    a = rp.Piecewise([(rp.Polygon([[0, 0], [1, 0], [0, 1]]), [10, 1])], default=1)
    result = rp.solve(rp.Elliptic(3, [D(1, "left"), D(0)], a=a), 1e-6)
    assert result.flux() == pytest.approx(-3, abs=1e-5)


@pytest.mark.parametrize("dim", [1, 2])
def test_after_the_papers_scheme_too(dim):
    result = rp.amrs(rp.Poisson.from_exact("1 + x^2", rp.Ball([0] * dim, 1)), tau_max=1e-4)
    volume = [2, np.pi][dim - 1]
    assert result.integral() == pytest.approx(volume * (1 + 1 / (dim + 2)), rel=1e-3)
    assert result.flux() == pytest.approx(2 * volume, rel=1e-2)


def test_in_space():
    result = rp.solve(rp.Poisson.from_exact("x^2*(1 + y)", B([0] * 3, [1] * 3)), 1e-6)
    assert result.integral(rp.Ball([0, 0, 0.5], 0.4)) == pytest.approx(
        np.pi * 0.4**5 / 15 + np.pi * 0.4**6 / 48, abs=1e-8
    )
    small = result.integral(rp.Ball([0.3, 0.3, 0.3], 0.005)) / (4 / 3 * np.pi * 0.005**3)
    assert small == pytest.approx(1.3 * (0.09 + 0.005**2 / 5), abs=1e-9)
    disc = "x > 0.99 and (y - 0.5)^2 + (z - 0.4)^2 < 0.09"
    assert result.flux(disc) == pytest.approx(3 * 0.09 * np.pi, rel=1e-3)
    assert result.flux() == pytest.approx(3, abs=1e-6)
    assert result.flux("x > 0.99 and 0.1 < z < 0.105 and 0 < y < 1") == pytest.approx(
        0.015, rel=1e-6
    )


@pytest.mark.parametrize("apex", [[0, 1], [-2, 0.4]])
def test_acute_corners(apex):
    result = rp.solve(rp.Poisson(1, 0, rp.Polygon([[0, 0], [1, 0], apex])), rtol=1e-5)
    assert result.flux() == pytest.approx(-apex[1] / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("where", "length"),
    [
        ("0.1 < x < 0.105 and y < 1e-12", 0.005),
        ("(0.1 < x < 0.1000001 or 0.5 < x < 0.5002) and y < 1e-12", 0.0002001),
        (lambda x, y: (abs(x - 0.3) < 1e-5) & (y == 0), 2e-5),
    ],
)
def test_a_narrow_stretch(where, length):
    result = rp.solve(rp.Poisson(0, [N(1, "bottom"), D(0)]))
    assert result.flux(where) == pytest.approx(length, rel=1e-9)


@pytest.mark.slow
def test_the_charge_on_a_wire_that_rests_on_a_substrate():
    wire, air = rp.Ball([0, 1.3e-3], 5e-4), 8.854e-12
    a = rp.Piecewise([(B([-0.01, 0], [0.012, 8e-4]), 4.4 * air)], air)
    conditions = [D(1, wire), D(0, "bottom"), N(0)]
    result = rp.solve(rp.Elliptic(0, conditions, B([-0.01, 0], [0.012, 0.008]) - wire, a=a), 1e-6)
    assert result.flux(wire) == pytest.approx(7.75717e-11, rel=2e-6, abs=0)


def test_a_corner_at_both_ends_of_a_circle():
    hole = rp.Ball([0.8, 0.9], 0.5)  # through the corner (0.5, 0.5) of a good conductor
    a = rp.Piecewise([(B([-1, -1], [0.5, 0.5]), 100)], 1)
    result = rp.solve(rp.Elliptic(1, 0, B([-1, -1], [2, 2]) - hole, a=a), 1e-3)
    assert result.flux() == pytest.approx(np.pi / 4 - 9, rel=1e-4)


def test_the_centre_of_an_inclusion_is_no_jump():
    a = rp.Piecewise([(rp.Ball([0, 0], 0.4), 10)], 1)
    result = rp.solve(rp.Elliptic(1, [D(0, "bottom"), N(0)], a=a), 1e-3)
    assert result.flux("bottom") == pytest.approx(-1, abs=1e-3)


def test_many_corners_do_not_multiply_the_points_of_an_integral(monkeypatch):
    turn = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    result = rp.solve(
        rp.Poisson(1, 0, rp.Polygon(np.column_stack([np.cos(turn), np.sin(turn)]))), 1e-4
    )
    counts, values_at = [], result.solution.values_at
    monkeypatch.setattr(
        result.solution, "values_at", lambda x: counts.append(len(x)) or values_at(x)
    )
    area = 30 * np.sin(2 * np.pi / 60)
    assert result.integral() == pytest.approx(area**2 / (8 * np.pi), rel=1e-4)
    assert sum(counts) < 10 * len(result.nodes)


@pytest.mark.slow
@pytest.mark.parametrize("centre", [[0, 0], [3000, -1000], [500_000, 4_000_000]])
def test_no_rule_slips_past_the_end_of_a_face(centre):
    other = rp.Ellipse(np.add(centre, [0.6, 0]), [1, 0.8])
    for angle in np.arange(5, 25) / 10:
        domain = rp.Ellipse(centre, [1, 0.7], angle) | other
        notch = domain.corners[domain.corners[:, 1].argmax()]
        for past_a_corner in 0, 1e-10, 0.2:
            tile = Tile(notch - 1, notch + [past_a_corner, 1], np.empty((0, 2)), np.empty(0))
            for rule in rules_in(tile, domain.faces, domain.encloses, domain.slack):
                assert domain.contains(rule()[0]).all()
