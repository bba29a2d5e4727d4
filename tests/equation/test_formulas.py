import numpy as np
import pytest
import sympy as sp

import rbfpum as rp
from rbfpum.equation.formula import FUNCTIONS, Formula

POINTS = np.random.default_rng(0).uniform(0.1, 0.6, (20, 2))
X, Y = sp.symbols("x y", real=True)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(1.3*x*y + 0.2*x)" for name in FUNCTIONS),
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
