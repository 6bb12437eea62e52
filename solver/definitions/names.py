"""Keys and parameters under the names that users write."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

from solver.errors import InputError, unknown_name
from solver.formulas import evaluate_number
from solver.text import choose_name, match_name, prefix_errors

_LAMBDA = ("lambda", "lam", "λ")
_KEYWORDS = {"lam": "lambda", "yield_": "yield"}


def as_table(value: object, example: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{value!r} is not a table; write for instance {example}")
    return value


def with_known_keys(table: Mapping[Any, Any], known: Iterable[str]) -> dict[str, Any]:
    """The table with its keys spelled as in `known`."""
    result: dict[str, Any] = {}
    for written, value in table.items():
        key = choose_name("key", written, known)
        if key in result:
            raise InputError(f"the key {key!r} is given twice; keep one")
        result[key] = value
    return result


def parameter_name(written: str, known: Iterable[str]) -> str | None:
    """The known parameter that is meant, whatever the letter case or the spelling of lambda."""
    names = list(known)
    spellings = (written, *_LAMBDA) if written.casefold() in _LAMBDA else (written,)
    return next(filter(None, (match_name(spelling, names) for spelling in spellings)), None)


def choose_parameter(written: str, known: Iterable[str]) -> str:
    names = list(known)
    if name := parameter_name(str(written), names):
        return name
    if not names:
        raise InputError(f"unknown parameter {written!r}; there are none, so declare or remove it")
    raise unknown_name("parameter", written, names)


def fill_parameters(
    defaults: Mapping[str, float | None], given: Mapping[str, object]
) -> dict[str, float]:
    """The defaults, with the given values in their place. A default of None must be replaced."""
    values = dict(defaults)
    for written, value in given.items():
        name = choose_parameter(written, defaults)
        with prefix_errors(f"parameter {name}"):
            values[name] = evaluate_number(value, {})
    for name, value in values.items():
        if value is None:
            raise InputError(f"the parameter {name!r} has no default; give it a value")
    return {name: value for name, value in values.items() if value is not None}


def keywords(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """A function's named arguments. `lam` is `lambda` to users, and `yield_` is `yield`."""
    return {
        _KEYWORDS.get(name, name): argument
        for name, argument in inspect.signature(function).parameters.items()
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
    }


def numeric_defaults(function: Callable[..., Any]) -> dict[str, float | None]:
    """A function's parameters: the arguments whose default is a number, or which have none."""
    defaults: dict[str, float | None] = {}
    for name, argument in keywords(function).items():
        if isinstance(argument.default, Real) and not isinstance(argument.default, bool):
            defaults[name] = float(argument.default)
        elif argument.default is argument.empty:
            defaults[name] = None
    return defaults


def call_with(function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Call with `values` under users' names. An integer default keeps whole numbers integers."""
    arguments = keywords(function)
    given = {}
    for name, value in values.items():
        argument = arguments[name]
        counts = isinstance(argument.default, int) or argument.annotation in (int, "int")
        whole = counts and isinstance(value, float) and value.is_integer()
        given[argument.name] = int(value) if whole else value
    return function(**given)
