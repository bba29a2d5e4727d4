"""Integrals and fluxes, against values that are known exactly."""

import numpy as np
import pytest

import rbfpum as rp
from benchmarks.problems.everyday import PROBLEMS
from benchmarks.problems.nist import VARIANTS

D, N, B = rp.Dirichlet, rp.Neumann, rp.Box


def test_the_l_shape():
    result = rp.solve(PROBLEMS["L-shape"].problem, 1e-8)
    assert result.integral() == pytest.approx(0.2140758027, abs=1e-8)
    assert result.flux() == pytest.approx(-3, rel=1e-6)
    inner = result.flux(B([0, -1], [1, 0]))  # the two sides of the singular corner
    assert inner + result.flux(["left", "right", "top", "bottom"]) == pytest.approx(-3, rel=1e-6)


def test_the_heated_plate():
    result = rp.solve(PROBLEMS["plate"].problem, 1e-6)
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
    disc = "x > 0.99 and (y - 0.5)^2 + (z - 0.4)^2 < 0.09"
    assert result.flux(disc) == pytest.approx(3 * 0.09 * np.pi, rel=1e-3)
    assert result.flux() == pytest.approx(3, abs=1e-6)
