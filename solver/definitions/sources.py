"""Where a problem comes from: a table, or a function that is built in or imported."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from solver.definitions.density_table import called_density, density_name
from solver.definitions.imported import Imported, run_imported
from solver.definitions.mesh_choice import MeshChoice
from solver.definitions.names import (
    as_table,
    call_with,
    fill_parameters,
    keywords,
    numeric_defaults,
    with_known_keys,
)
from solver.definitions.scope import check_name
from solver.definitions.table import KEYS, table_scope
from solver.errors import InputError
from solver.formulas import evaluate_number
from solver.mesh import Mesh
from solver.mesh.checks import check_mesh
from solver.problems.problem import Problem
from solver.problems.remesh import on_mesh
from solver.text import prefix_errors


def split_table(definition: object) -> tuple[dict[str, Any], dict[str, float], object]:
    """A table without its parameters and its mesh, the parameters' defaults, and the mesh."""
    table = with_known_keys(as_table(definition, '{ mesh = "square", f = 1 }'), KEYS)
    with prefix_errors("parameters"):
        written = as_table(table.pop("parameters", {}), "{ p = 2 }")
    defaults = {}
    for name, value in written.items():
        with prefix_errors(f"parameters.{name}"):
            check_name(name)
            defaults[name] = evaluate_number(value, {})
    mesh = table.pop("mesh", None)
    return {key: value for key, value in table.items() if value is not None}, defaults, mesh


def uses_python(name: str, table: Mapping[str, Any] | None) -> bool:
    return ":" in name if table is None else _density_function(table) is not None


def called_problem(
    function: Callable[..., Any], parameters: Mapping[str, float], choice: MeshChoice
) -> Problem:
    """What `function` returns, on the chosen mesh."""
    arguments: dict[str, object] = dict(parameters)
    if choice.cells != "simplices":
        if "cells" not in keywords(function):
            raise InputError(f"mesh = {choice.cells!r} needs a function with an argument `cells`")
        arguments["cells"] = choice.cells
    problem = call_with(function, arguments)
    if not isinstance(problem, Problem):
        raise InputError(f"the function returned {problem!r}; return a solver.Problem")
    mesh = choice.resolve()
    return problem if mesh is None else on_mesh(problem, mesh)


def import_problem(
    name: str, given: Mapping[str, float], choice: MeshChoice, folder: Path
) -> Imported:
    """The pair of a `module:function`'s problem and all its parameters."""

    def use(function: Callable[..., Any]) -> tuple[Problem, dict[str, float]]:
        parameters = fill_parameters(numeric_defaults(function), given)
        problem = called_problem(function, parameters, choice)
        if isinstance(problem.mesh, Mesh):
            check_mesh(problem.mesh)
        if choice.resolve() is not None:  # its data may be piecewise on its own cells only
            problem = replace(problem, data_degree=None)
        return problem, parameters

    return run_imported(name, folder, use)


def import_density(
    table: Mapping[str, Any], parameters: Mapping[str, float], dim: int, folder: Path
) -> Imported | None:
    """A table's density, if it is a `module:function`."""
    name = _density_function(table)
    if name is None:
        return None
    scope = table_scope(table, parameters, dim)
    with prefix_errors("density"):
        return run_imported(
            name, folder, lambda made: called_density(made, table["density"], scope)
        )


@prefix_errors("density")
def _density_function(table: Mapping[str, Any]) -> str | None:
    name = density_name(table["density"]) if "density" in table else None
    return name if name and ":" in name else None
