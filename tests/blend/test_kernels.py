import numpy as np
import pytest
import sympy as sp

import rbfpum as rp

FORMULAS = {
    "matern6": lambda t: sp.exp(-t) * (t**3 + 6 * t**2 + 15 * t + 15),
    "matern4": lambda t: sp.exp(-t) * (t**2 + 3 * t + 3),
    "gaussian": lambda t: sp.exp(-(t**2)),
    "imq": lambda t: 1 / sp.sqrt(1 + t**2),
    "wendland2": lambda t: (1 - t) ** 4 * (4 * t + 1),
}
EPS = sp.Rational(17, 10)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("name", rp.KERNELS)
@pytest.mark.slow
def test_derivatives_match_sympy(name, dim):
    x = sp.symbols(f"x:{dim}")
    phi = FORMULAS[name](EPS * sp.sqrt(sum(c**2 for c in x)))
    points = np.random.default_rng(0).uniform(-0.3, 0.3, (20, dim))
    value, *gradient, laplacian = sp.lambdify(
        x, [phi, *(phi.diff(c) for c in x), sum(phi.diff(c, 2) for c in x)]
    )(*points.T)
    kernel, r, eps = rp.KERNELS[name], np.linalg.norm(points, axis=1), float(EPS)
    np.testing.assert_allclose(kernel.value(r, eps), value, rtol=1e-12)
    np.testing.assert_allclose(kernel.gradient(points, eps).T, gradient, rtol=1e-10)
    np.testing.assert_allclose(kernel.laplacian(r, eps, dim), laplacian, rtol=1e-9)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("name", rp.KERNELS)
def test_derivatives_at_the_centre(name, dim):
    r = sp.Symbol("r")
    curvature = float(FORMULAS[name](EPS * r).diff(r, 2).subs(r, 0))
    kernel = rp.KERNELS[name]
    assert kernel.laplacian(0.0, float(EPS), dim) == pytest.approx(dim * curvature)
    assert not kernel.gradient(np.zeros((1, dim)), float(EPS)).any()


def test_wendland_vanishes_beyond_its_support():
    assert not np.any(list(rp.KERNELS["wendland2"].profile(np.array([1.0, 1.5, 40.0]))))
