"""The key `density` of a problem's table."""

from collections.abc import Callable, Mapping
from typing import Any

from solver.definitions.names import (
    as_table,
    call_with,
    choose_parameter,
    keywords,
    parameter_name,
    with_known_keys,
)
from solver.definitions.scope import Scope, is_list
from solver.densities import DENSITIES
from solver.densities.base import Density
from solver.densities.formula import FormulaDensity, gradient_names
from solver.errors import InputError
from solver.text import choose_name, match_name, prefix_errors

_EXAMPLE = '{ name = "p-laplace", p = 3 } or { W = "|A|^3/3", p = 3 }'
_FORMULA_KEYS = ("W", "formula")


def density_name(value: Any) -> str | None:
    """A built-in name or `module:function`; None for a formula or a ready density."""
    if isinstance(value, Density):
        return None
    table = _as_table(value)
    if key := match_name("name", table):
        return str(table[key])
    if any(match_name(key, table) for key in _FORMULA_KEYS):
        return None
    raise InputError(f"{value!r} has neither a name nor a formula W; write {_EXAMPLE}")


def built_in_density(name: str) -> Callable[..., Density]:
    return DENSITIES[choose_name("density", name, DENSITIES)]


def called_density(function: Callable[..., Any], value: Any, scope: Scope) -> Density:
    """Arguments come from the density's table, or else from the parameters of the same name."""
    accepted = keywords(function)
    arguments = {
        argument: scope.parameters[name]
        for argument in accepted
        if (name := parameter_name(argument, scope.parameters))
    }
    for key, given in _as_table(value).items():
        if key.casefold() != "name":
            argument = choose_parameter(key, accepted)
            with prefix_errors(key):
                arguments[argument] = _numbers(given, scope)
    density = call_with(function, arguments)
    if not isinstance(density, Density):
        raise InputError(f"{density!r} is no density: it needs p, value, gradient and hessian")
    return density


def formula_density(value: Any, scope: Scope, shape: tuple[int, int]) -> Density:
    table = with_known_keys(value, (*_FORMULA_KEYS, "p"))
    if all(key in table for key in _FORMULA_KEYS):
        raise InputError("W and formula mean the same; keep one")
    if "p" not in table and not parameter_name("p", scope.parameters):
        raise InputError(f"the growth p of W is missing; write {_EXAMPLE}")
    with prefix_errors("p"):
        p = scope.number(table.get("p", "p"))
    with prefix_errors("W"):
        formula = table.get("W", table.get("formula"))
        expression = scope.expression(formula, gradient_names(shape), p=p)
    if expression.value is not None:
        raise InputError(
            f"W is the constant {expression.value:g}; write it in A11, A12, ... or |A|"
        )
    return FormulaDensity(expression, p, shape)


def _as_table(value: Any) -> Mapping[str, Any]:
    return {"name": value} if isinstance(value, str) else as_table(value, _EXAMPLE)


def _numbers(value: Any, scope: Scope) -> Any:
    return [_numbers(entry, scope) for entry in value] if is_list(value) else scope.number(value)
