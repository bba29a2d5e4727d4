"""Data that the first nodes miss. The paper's scheme warns, and the adaptive cover refines."""

import pytest

import rbfpum as rp

SPOT = "exp(-20000*((x - 0.537)^2 + (y - 0.261)^2))"
#: Each has a point at which u is 1.
MISSED = {
    "zero at every node": (
        rp.Poisson("2*pi^2*sin(pi*x)*sin(pi*y)", 0, rp.Box([0, 0], [10, 10])),
        [0.5, 0.5],
    ),
    "a narrow source": (rp.Poisson.from_exact(SPOT), [0.537, 0.261]),
    "on a smooth background": (
        rp.Poisson.from_exact(f"{SPOT} + (x - 0.537)^2"),
        [0.537, 0.261],
    ),
    "on the boundary": (rp.Poisson(0, "exp(-1e5*((x - 0.437)^2 + y^2))"), [0.437, 0]),
    "on a line": (rp.Poisson.from_exact("exp(-1e6*(x - 0.537)^2)", rp.Box([0], [1])), [0.537]),
}


@pytest.mark.parametrize("name", MISSED)
def test_the_papers_scheme_warns(name):
    with pytest.warns(rp.ConvergenceWarning, match='cover="adaptive"'):
        assert not rp.amrs(MISSED[name][0], tau_max=1e-3).converged


@pytest.mark.slow
@pytest.mark.parametrize("name", MISSED)
def test_the_adaptive_cover_finds_it(name):
    problem, point = MISSED[name]
    result = rp.amrs(problem, cover="adaptive", tau_max=1e-2)
    assert result.converged and result.solution(*point) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("tau_max", [1e-4, 1e-5, 1e-6])
def test_smooth_data_on_uneven_nodes_raises_no_alarm(tau_max):
    for k in range(1, 7):
        rod = rp.Elliptic(f"10*sin({k}*x + 1)", 1, rp.Box([0], [1]), a="5 + 2*x")
        assert rp.amrs(rod, tau_max=tau_max).converged
