"""The adaptive loop: solve, estimate, mark, refine."""

from collections.abc import Generator
from time import perf_counter

import numpy as np

from solver.adaptive.admission import check_run
from solver.adaptive.level import Level
from solver.adaptive.settings import Settings
from solver.adaptive.solve_level import solve_level
from solver.adaptive.stopping import Stop, cannot_refine, reached_limit
from solver.errors import SolverError
from solver.estimate.marking import doerfler, refine_graded
from solver.problems.checks import check_problem
from solver.problems.problem import Problem
from solver.schemes import discretize
from solver.schemes.prolongation import prolong


def levels(
    problem: Problem, settings: Settings, after: Level | None = None
) -> Generator[Level, None, Stop]:
    """Yield each level as it is finished, from the initial mesh or `after` a given level.

    The generator returns why it stopped. A level that did not converge is yielded, and then
    `SolverError` is raised.
    """
    check_problem(problem)
    check_run(problem, settings)
    method = settings.method, settings.k, settings.quadrature
    uniform = settings.refinement == "uniform"
    level, failure = after, "a run cannot continue from it"
    if level is None:
        started = perf_counter()
        scheme = discretize(problem, problem.mesh, *method)
        level, failure = solve_level(scheme, settings, None, None, started)
        yield level
    while level.record["converged"]:
        started, mesh = perf_counter(), level.mesh
        marked = np.arange(mesh.n_cells) if uniform else doerfler(level.indicator, settings.theta)
        if reason := reached_limit(level, settings) or cannot_refine(level, marked, uniform):
            return reason
        if uniform:
            refinement = mesh.refine_uniformly()
        elif settings.grading:
            refinement = refine_graded(mesh, marked, level.indicator, settings.theta)
        else:
            refinement = mesh.refine(marked)
        scheme = discretize(problem, refinement.mesh, *method)
        if scheme.ndof > settings.max_ndof:
            return Stop("max_ndof", f"the next level has {scheme.ndof:,} unknowns")
        coarse = level.solution.potential, level.solution.gradient
        guess = scheme.guess(*prolong(coarse, mesh, refinement))
        level, failure = solve_level(scheme, settings, level, guess, started)
        del scheme, guess  # They are large, and the caller may pause here for long.
        yield level
    raise SolverError(f"level {level.index} did not converge: {failure}")
