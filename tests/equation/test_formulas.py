import numpy as np
import pytest
import sympy as sp

import rbfpum as rp
from rbfpum.equation.formula import Formula
from rbfpum.equation.jets import FUNCTIONS

POINTS = np.random.default_rng(0).uniform(0.1, 0.6, (20, 2))
X, Y = sp.symbols("x y", real=True)
STEPS = ("sign", "heaviside")


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(1.3*x*y + 0.2*x)" for name in FUNCTIONS if name not in STEPS),
        "atan2(y - 0.3, x - 0.4)",
        "atan2(1, x)",
        "x^y + 2^x - (x - y)^3/(1 + y)^0.7",
        "-(x - 1)^7*y^-2 + x^1 + y^0",
        "3",
    ],
)
def test_derivatives_match_sympy(text):
    u = sp.sympify(text.replace("abs", ""), {"x": X, "y": Y})
    parts = [u, u.diff(X), u.diff(Y), u.diff(X, 2) + u.diff(Y, 2)]
    expected = np.broadcast_arrays(*sp.lambdify((X, Y), parts)(*POINTS.T), POINTS[:, 0])[:4]
    value, gradient, laplacian = Formula(text, 2, "formula").jet(POINTS)
    np.testing.assert_allclose([value, *gradient, laplacian], expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "atan(pi*x) - y**2",
        "arctan(pi*x1) − x2^2",
        " np.arctan(π×x₁) – y²\n",
        "-y^2 + math.atan(x·np.pi)*ln(e)",
    ],
)
def test_formulas_as_people_type_them(text):
    x, y = POINTS.T
    np.testing.assert_allclose(
        rp.Poisson.from_exact(text).exact(POINTS), np.arctan(np.pi * x) - y**2
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sin(k*x)", "unknown name 'k'"),
        ("x + z", "unknown name 'z'"),
        ("sine(x)", "unknown function 'sine'"),
        ("sin(x, y)", "sin with 2 arguments"),
        ("2x", r"2\*x"),
        ("(x", "brackets"),
        ("", "cannot be read"),
        ("x # + y", "cannot be read"),
        ("1j*x", "real numbers"),
        ("x.real", "unsupported"),
        ("x > 0 & x < 1", "each comparison in brackets"),
        ("x and y", "each comparison in brackets"),
        ("x in y", "unsupported"),
        ("max(x)", "max with 1 arguments"),
        ("where(x > 0, 1)", "where with 2 arguments"),
        ("[x for x in (1,)]", "unsupported"),
        ("x+" * 5000 + "x", "limit is 4000"),
        ("(" * 1000 + "x" + ")" * 1000, "more than 200"),
        ("-" * 3000 + "x", "more than 200"),
        ("x+" * 1500 + "x", "more than 200"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_formulas_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        rp.Poisson.from_exact(text)


def test_a_formula_is_never_executed(tmp_path):
    target = tmp_path / "made"
    for text in (f"open({str(target)!r}, 'w')", f"__import__('os').mkdir({str(target)!r})"):
        with pytest.raises(ValueError, match="formula"):
            rp.Poisson.from_exact(text)
    assert not target.exists()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5*(0.2 < x <= 0.4)", lambda x, y: 5 * (x > 0.2) * (x <= 0.4)),
        ("(x > 0.2) + (y ≥ 0.3) - (x != y)", lambda x, y: 1.0 * (x > 0.2) + (y >= 0.3) - 1),
        ("(x > 0.2) & ~(y > 0.4) | (x < y)", lambda x, y: (x > 0.2) & (y <= 0.4) | (x < y)),
        ("x > 0.2 and not y > 0.4 or x < y", lambda x, y: (x > 0.2) & (y <= 0.4) | (x < y)),
        ("x if x > y else y", np.maximum),
        ("np.where(x > 0.3, sqrt(x - 0.3), 0)", lambda x, y: np.sqrt(np.maximum(x - 0.3, 0))),
        ("min(x, y, 0.3) + Max(x, y)", lambda x, y: np.minimum(x, y).clip(0, 0.3) + np.fmax(x, y)),
        ("sign(x - y) + Heaviside(x - y)", lambda x, y: np.where(x > y, 2, -1)),
        ("x^(1 + (y > 0.3))", lambda x, y: x ** (1 + (y > 0.3))),
    ],
)
def test_comparisons_and_choices(text, expected):
    np.testing.assert_allclose(rp.Poisson(text, 0).f(POINTS), expected(*POINTS.T))


def test_a_choice_does_not_hide_a_nan():
    for text in ("max(sqrt(x - 0.3), 0)", "min(1, sqrt(x - 0.3))"):
        with pytest.raises(ValueError, match="f is NaN"):
            rp.Poisson(text, 0).f(POINTS)


@pytest.mark.parametrize(
    "u",
    [
        "y*max(x - 0.3, 0)^1.5",
        "-y*min(0.3 - x, 0)*sqrt(max(x - 0.3, 0))",
        "where(x > 0.3, y*(x - 0.3)^1.5, 0)",
        Y * sp.Max(X - 0.3, 0) ** 1.5,
        sp.Piecewise((Y * (X - 0.3) ** 1.5, X > 0.3), (0, True)),
        Y * abs(X - 0.3) ** 1.5 * sp.Heaviside(X - 0.3),
    ],
    ids=str,
)
def test_a_solution_given_in_pieces(u):
    x, y = POINTS.T
    expected = -0.75 * y * (x > 0.3) / np.sqrt(abs(x - 0.3))
    np.testing.assert_allclose(rp.Poisson.from_exact(u).f(POINTS), expected)


def test_a_solution_and_coefficients_from_sympy():
    x, y = sp.symbols("x y")
    u, a = sp.besselj(0, 3 * x) * y**2, 1 + x * y
    f = -(a * u.diff(x)).diff(x) - (a * u.diff(y)).diff(y) + y * u.diff(x) + sp.pi * u
    problem = rp.Elliptic.from_exact(u, a=a, b=[y, 0], c=sp.pi)
    np.testing.assert_allclose(problem.f(POINTS), sp.lambdify((x, y), f)(*POINTS.T))
