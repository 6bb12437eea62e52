"""One run in the terminal: `python -m solver p-laplace -k 2`."""

import argparse
import sys
from collections.abc import Sequence
from math import isnan
from pathlib import Path

from threadpoolctl import threadpool_limits

from solver.adaptive.admission import check_run
from solver.adaptive.level import Level
from solver.adaptive.loop import levels
from solver.adaptive.settings import REFINEMENTS, Settings
from solver.definitions.recipe import Recipe
from solver.errors import InputError, SolverError
from solver.estimate.indicators import INDICATORS
from solver.formulas import evaluate_number
from solver.output.vtu import write_vtu
from solver.problems.benchmarks import BENCHMARKS
from solver.problems.problem import Problem
from solver.schemes import METHODS

_COLUMNS = {
    "ndof": "9,.0f",
    "energy": "18.13g",
    "eta": "9.2e",
    "energy_error": "12.2e",
    "gradient_error": "14.2e",
    "stress_error": "12.2e",
    "rhs": "9.2e",
    "lower_bound": "18.13g",
    "upper_bound": "18.13g",
    "iterations": "10.0f",
    "seconds": "8.2f",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 when the run is done, 1 when it failed, 2 for bad input and 130 on interrupt."""
    options = vars(_parser().parse_args(arguments))
    vtu = options.pop("vtu", None)
    try:
        if vtu and not vtu.parent.is_dir():
            raise InputError(f"--vtu {vtu}: the folder {vtu.parent} does not exist")
        problem, settings = _run_from(options)
        for warning in check_run(problem, settings):
            print(f"warning: {warning}", file=sys.stderr)
        with threadpool_limits(1):  # The matrices are too small to gain from threads.
            last = _print_levels(problem, settings)
        if vtu:
            write_vtu(vtu, last, problem)
    except (InputError, SolverError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m solver",
        description="Solve one problem, and print a row for each level.",
        argument_default=argparse.SUPPRESS,
    )
    add = parser.add_argument
    add("problem", help=f"{', '.join(BENCHMARKS)}, or module:function")
    add("-k", type=int, help=f"polynomial degree (default {Settings.k})")
    add("--method", choices=METHODS, help=f"default {Settings.method}")
    add("--refinement", choices=REFINEMENTS, help=f"default {Settings.refinement}")
    add("--theta", type=float, help=f"bulk parameter (default {Settings.theta})")
    add("--epsilon", help="a number or a formula in k and p (default (k+1)/100)")
    add("--grading", action="store_true", help="bisect repeatedly at a singular vertex")
    add("--indicator", choices=INDICATORS, help=f"default {Settings.indicator}")
    add("--bounds", action="store_true", help="enclose the minimal energy")
    add("--tolerance", type=float, help="algebraic share of the error; 0 solves to round-off")
    add("--quadrature", type=int, help="integrate W as a polynomial of this degree")
    add("--max-ndof", type=int, help=f"most unknowns of a level (default {Settings.max_ndof})")
    add("--max-levels", type=int, help="most levels")
    add("--max-seconds", type=float, help="start no level after this time")
    add("--target-width", type=float, help="stop when the bounds are this close")
    add("--mesh", help="simplices, quadrilaterals, voronoi, or a mesh file")
    add("--parameter", action="append", metavar="NAME=VALUE", help="a parameter of the problem")
    add("--vtu", type=Path, metavar="FILE", help="write the last level for ParaView")
    return parser


def _run_from(options: dict) -> tuple[Problem, Settings]:
    parameters = {}
    for assignment in options.pop("parameter", []):
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--parameter {assignment}: write NAME=VALUE")
        parameters[name.strip()] = evaluate_number(value, {})
    name, mesh = options.pop("problem"), options.pop("mesh", None)
    problem = Recipe.create(name, parameters=parameters, mesh=mesh).build()
    if (epsilon := options.pop("epsilon", None)) is not None:
        variables = {"k": Settings(**options).k, "p": problem.p}
        options["epsilon"] = evaluate_number(epsilon, variables)
    return problem, Settings(**options)


def _print_levels(problem: Problem, settings: Settings) -> Level:
    run = levels(problem, settings)
    level = next(run)
    columns = {name: form for name, form in _COLUMNS.items() if not isnan(level.record[name])}
    print("level", *(name.rjust(len(format(0, form))) for name, form in columns.items()))
    while True:
        cells = (format(level.record[name], form) for name, form in columns.items())
        print(f"{level.index:5}", *cells, flush=True)
        try:
            level = next(run)
        except StopIteration as stop:
            print(f"stopped: {stop.value}")
            return level


if __name__ == "__main__":
    sys.exit(main())
