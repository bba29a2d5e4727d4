"""Seeded parts with no known solution: the frame does not matter, and fluxes balance sources."""

import numpy as np
import pytest

import rbfpum as rp
from benchmarks.problems.parts.families import CURVED, FAMILIES, FIRST_CURVED, part

RTOL = 1e-3


def total_source(drawn):
    """Return the integral of f, from the areas of its regions. They must not overlap."""
    one = rp.solve(rp.Poisson(0, 1, drawn.body.domain(drawn.unit)), 0.1)
    regions = ((one.integral(shape.domain(drawn.unit)), f) for shape, f in drawn.f.regions)
    return drawn.f.default * one.integral() + sum(a * (f - drawn.f.default) for a, f in regions)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 7, 9, 14, 23, 204, 212])
def test_the_frame_does_not_change_the_answer(seed):
    drawn, rng = part(seed), np.random.default_rng(seed)
    shift, (s, k) = rng.integers(-50, 50, 2), 10 ** rng.uniform(-6, 6, 2)
    image = drawn.shifted(*shift.tolist()).mirrored().enlarged(float(s)).with_u_times(float(k))
    first, second = (rp.solve(each.problem(), rtol=RTOL) for each in (drawn, image))
    assert first.converged and second.converged

    x = rp.halton_nodes(200, first.problem.domain)
    u, moved = first.solution(x), second.solution(s * (x + shift * drawn.unit) * [-1, 1]) / k
    assert abs(moved - u).max() <= (first.error_estimate + second.error_estimate / k)
    window = first.integral(drawn.window.domain(drawn.unit))
    assert second.integral(image.window.domain(image.unit)) == pytest.approx(
        k * s * s * window, rel=2 * RTOL
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 4, 5, 16])
def test_fluxes_balance_sources(seed):
    drawn = part(seed)
    result = rp.solve(drawn.problem(), rtol=RTOL)
    source, first_wall = total_source(drawn), result.flux(drawn.where(drawn.walls[0]))
    assert result.converged and abs(result.flux() + source) < 10 * RTOL * abs(first_wall)


@pytest.mark.slow
def test_every_family_makes_a_problem():
    seeds = *range(len(FAMILIES)), *range(FIRST_CURVED, FIRST_CURVED + len(CURVED))
    parts = [part(seed) for seed in seeds]
    assert len({drawn.family for drawn in parts}) == 14
    assert all(drawn.problem().domain.dim == 2 for drawn in parts)


@pytest.mark.slow
def test_no_flux_leaks_between_the_nodes_of_a_short_wall():
    # A patch holds the rounded end of a cooled slot, and very little of its straight sides.
    problem = part(157).problem()
    result, better = rp.solve(problem, 5e-5), rp.solve(problem, 1e-6)
    x = result.nodes[::7]
    assert abs(result.solution(x) - better.solution(x)).max() <= result.error_estimate <= 5e-5


@pytest.mark.slow
def test_a_source_whose_tail_underflows():
    assert rp.solve(part(37).problem(), 3e-5).converged


@pytest.mark.slow
def test_a_patch_that_is_mostly_cut_away_keeps_enough_nodes():
    B = rp.Box
    domain = (rp.Ball([4, 3], 4) & rp.Ball([4, 1], 5)) - B([2, 2], [3, 6])
    a = rp.Piecewise([(B([0, 2], [4, 5]), 10), (B([2, 1], [7, 2]), 3)], default=1)
    problem = rp.Elliptic("(1 + sin(3*x/8)*cos(y/4))/6.4", 0, domain, a=a)
    assert rp.solve(problem, 4e-7, max_steps=4).converged
