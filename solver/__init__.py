"""One run of an adaptive hybrid high-order method for a convex minimisation problem."""

from solver.adaptive import levels
from solver.errors import InputError, SolverError
from solver.history import History, RunFailedError, solve
from solver.level import Level
from solver.mesh.files import read_mesh
from solver.output import write_vtu
from solver.problems.problem import Dirichlet, ExactSolution, Neumann, Problem, Quadratic
from solver.problems.recipe import define_problem
from solver.settings import Settings

__all__ = [
    "Dirichlet",
    "ExactSolution",
    "History",
    "InputError",
    "Level",
    "Neumann",
    "Problem",
    "Quadratic",
    "RunFailedError",
    "Settings",
    "SolverError",
    "define_problem",
    "levels",
    "read_mesh",
    "solve",
    "write_vtu",
]
