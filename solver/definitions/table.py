"""A problem from its table of formulas."""

import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from solver.definitions.boundary_table import by_tag, dirichlet_conditions, neumann_conditions
from solver.definitions.density_table import (
    built_in_density,
    called_density,
    density_name,
    formula_density,
)
from solver.definitions.fields import FormulaField, FormulaGradient, normal_names, point_names
from solver.definitions.names import as_table, with_known_keys
from solver.definitions.scope import MAX_COMPONENTS, Scope, is_list
from solver.densities.base import Density
from solver.densities.convexity import outgrows_p
from solver.densities.formula import gradient_names
from solver.errors import InputError
from solver.formulas.calculus import MAX_POLYNOMIAL_DEGREE
from solver.mesh import Mesh
from solver.problems.checks import check_fit
from solver.problems.finiteness import singular_vertices
from solver.problems.problem import ExactSolution, Problem, Quadratic
from solver.problems.remesh import vertices_at
from solver.text import prefix_errors

KEYS = (
    *("mesh", "parameters", "let", "density", "components", "f", "dirichlet", "neumann"),
    *("quadratic", "exact", "exact_energy", "singular_points", "data_degree", "two_sided_growth"),
)


def table_scope(table: Mapping[str, Any], parameters: Mapping[str, float], dim: int) -> Scope:
    variables = (
        point_names(dim) | normal_names(dim) | gradient_names((_components(table, parameters), dim))
    )
    return Scope(parameters, _let(table), variables)


def problem_from_table(
    table: Mapping[str, Any], parameters: Mapping[str, float], mesh: Mesh
) -> Problem:
    """The problem of a table with keys from `KEYS`. Its `mesh` and `parameters` are not read."""
    dim, m = mesh.dim, _components(table, parameters)
    scope = table_scope(table, parameters, dim)
    with prefix_errors("density"):
        density = _density(table.get("density", "p-laplace"), scope, (m, dim))
        if m == 1 and "components" not in table:
            m = getattr(density, "shape", (1,))[0] or 1
        check_fit(density, (m, dim))
    dirichlet, mesh = dirichlet_conditions(table.get("dirichlet", {}), scope, mesh, m)
    neumann = neumann_conditions(table.get("neumann", {}), scope, mesh, m)
    builders = {
        "f": lambda value: FormulaField(scope.data(value, m, dim), dim),
        "quadratic": lambda value: _quadratic(value, scope, m, dim),
        "exact": lambda value: _exact(value, scope, m, dim),
        "exact_energy": scope.number,
        "singular_points": lambda value: _points(value, scope),
    }
    parts: dict[str, Any] = {}
    for key, build in builders.items():
        if key in table:
            with prefix_errors(key):
                parts[key] = build(table[key])
    problem = Problem(mesh, density, m, dirichlet=dirichlet, neumann=neumann, **parts)
    return _with_inferred_properties(problem, table)


def _with_inferred_properties(problem: Problem, table: Mapping[str, Any]) -> Problem:
    fields: list[Any] = [c.value for c in problem.dirichlet] + [c.value for c in problem.neumann]
    fields += filter(None, [problem.f, problem.quadratic and problem.quadratic.target])
    degrees = [field.degree for field in fields]
    degree = None if None in degrees else max(degrees, default=0)
    if "data_degree" in table:
        degree = _integer(table, "data_degree", 0, MAX_POLYNOMIAL_DEGREE)

    mesh, shape = problem.mesh, (problem.components, problem.mesh.dim)
    singular = singular_vertices(problem)
    fields += [problem.exact.value] if problem.exact else []
    if any(field.is_polar for field in fields):
        singular = np.union1d(singular, vertices_at(mesh, np.zeros(mesh.dim)))
    points = map(tuple, mesh.subdivision.simplices.points[singular].tolist())

    two_sided = table.get("two_sided_growth", not outgrows_p(problem.density, shape))
    if not isinstance(two_sided, bool):
        raise InputError(f"two_sided_growth = {two_sided!r}: use true or false")
    return replace(
        problem,
        data_degree=degree,
        singular_points=list(dict.fromkeys([*problem.singular_points, *points])),
        two_sided_growth=two_sided,
    )


@prefix_errors("let")
def _let(table: Mapping[str, Any]) -> Mapping[str, Any]:
    return as_table(table.get("let", {}), '{ s = "x + y" }')


def _components(table: Mapping[str, Any], parameters: Mapping[str, float]) -> int:
    """The stated number, or else the length of the lists of formulas, or the last row of A."""
    if "components" in table:
        return _integer(table, "components", 1, MAX_COMPONENTS)
    values: list[Any] = [table.get("f"), table.get("exact")]
    for key in ("dirichlet", "neumann", "quadratic"):
        values += [formulas for _, formulas in by_tag(table.get(key))]
    lengths = [len(value) for value in values if is_list(value)]
    let = _let(table)
    entries = re.findall(r"\b[Aa][1-9][1-3]\b", str([table.get("density"), let]))
    rows = [int(entry[1]) for entry in entries if entry not in parameters and entry not in let]
    count = max(lengths or rows, default=1)
    return _integer({"components": count}, "components", 1, MAX_COMPONENTS)


def _integer(table: Mapping[str, Any], key: str, lowest: int, highest: int) -> int:
    value = table[key]
    if isinstance(value, bool) or not (
        isinstance(value, Integral) and lowest <= int(value) <= highest
    ):
        raise InputError(f"{key} = {value!r}: use an integer from {lowest} to {highest}")
    return int(value)


def _density(value: Any, scope: Scope, shape: tuple[int, int]) -> Density:
    if isinstance(value, Density):
        return value
    name = density_name(value)
    if name is None:
        return formula_density(value, scope, shape)
    return called_density(built_in_density(name), value, scope)


def _quadratic(value: Any, scope: Scope, components: int, dim: int) -> Quadratic:
    table = with_known_keys(as_table(value, '{ weight = 1, target = "x" }'), ("weight", "target"))
    with prefix_errors("weight"):
        weight = scope.number(table.get("weight", 1))
    with prefix_errors("target"):
        target = scope.data(table.get("target", 0), components, dim)
    return Quadratic(weight, FormulaField(target, dim))


def _exact(value: Any, scope: Scope, components: int, dim: int) -> ExactSolution:
    expressions = scope.data(value, components, dim)
    return ExactSolution(FormulaField(expressions, dim), FormulaGradient(expressions, dim))


def _points(value: Any, scope: Scope) -> list[tuple[float, ...]]:
    if not (is_list(value) and all(map(is_list, value))):
        raise InputError(f"{value!r} is not a list of points; write for instance [[0, 0]]")
    return [tuple(map(scope.number, point)) for point in value]
