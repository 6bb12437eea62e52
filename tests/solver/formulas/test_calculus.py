import numpy as np
import pytest

from solver.formulas.calculus import derivative, polynomial_degree
from solver.formulas.expression import variable
from solver.formulas.functions import FUNCTIONS
from solver.formulas.parser import parse
from solver.formulas.program import Program

NAMES = {name: variable(name) for name in "xy"}
INNER = "(x*y + x/4)"
CALLS = [
    f"{name}({INNER} + {int(name == 'acosh')}{', y - x^2' * (function.counts[0] - 1)})"
    for name, function in FUNCTIONS.items()
]


@pytest.mark.parametrize(
    "formula", [*CALLS, "x^y", "y^x^2", "y/x - x/(x + y)", "x^3 if x < y else y*x", "(x > y)*x"]
)
def test_derivatives_agree_with_difference_quotients(formula):
    expression = parse(formula, NAMES)
    x, y = np.random.default_rng(0).uniform(0.2, 0.8, (2, 50))
    for _ in range(2):
        ahead, behind = (Program([expression])({"x": x + h, "y": y}) for h in (1e-6, -1e-6))
        expression = derivative(expression, "x")
        slope = Program([expression])({"x": x, "y": y})
        assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("formula", "degree"),
    [
        ("sin(2)", 0),
        ("x*y^2 - x/3", 3),
        ("hypot(x, y)^4", 4),
        ("abs(x)^2", 2),
        ("x^2 if 1 > 0 else sin(x)", 2),
        *((text, None) for text in ("abs(x)^3", "x^-1", "x^1.5", "1/x", "2^x", "max(x, 0)")),
        *((text, None) for text in ("x if x > 0 else 0", "hypot(x, y)^3", "x^1e300")),
    ],
)
def test_only_polynomials_have_a_degree(formula, degree):
    assert polynomial_degree(parse(formula, NAMES), NAMES) == degree
