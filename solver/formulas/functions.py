"""The functions that a formula may call."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from solver.formulas.expression import Expression, apply, norm
from solver.formulas.operations import UNARY_FUNCTIONS


class Function(NamedTuple):
    build: Callable[..., Expression]
    counts: range = range(1, 2)
    arguments: str = "one argument"


def _piecewise(*arguments: Expression) -> Expression:
    result = arguments[-1]
    for start in reversed(range(0, len(arguments) - 1, 2)):
        result = apply("where", arguments[start], arguments[start + 1], result)
    return result


def _folded(operation: str) -> Function:
    return Function(lambda *values: reduce(partial(apply, operation), values), *_SEVERAL)


_TWO = range(2, 3), "two arguments"
_SEVERAL = range(2, 10**6), "two or more arguments"

FUNCTIONS = {
    **{name: Function(partial(apply, name)) for name in UNARY_FUNCTIONS},
    "sqrt": Function(lambda value: value**0.5),
    "log10": Function(lambda value: apply("log", value) / math.log(10)),
    "ceil": Function(lambda value: -apply("floor", -value)),
    "pow": Function(partial(apply, "^"), *_TWO),
    "atan2": Function(partial(apply, "atan2"), *_TWO),
    "hypot": Function(lambda *values: norm(values), *_SEVERAL),
    "min": _folded("min"),
    "max": _folded("max"),
    "where": Function(_piecewise, range(3, 4), "a condition and two values"),
    "piecewise": Function(
        _piecewise, range(3, 10**6, 2), "pairs of a condition and a value, then a last value"
    ),
}
FUNCTIONS["ln"] = FUNCTIONS["log"]
FUNCTIONS |= {f"arc{name}": FUNCTIONS[f"a{name}"] for name in ("sin", "cos", "tan", "tan2")}
