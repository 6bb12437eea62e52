"""Which bounds of a problem's minimal energy can be guaranteed."""

from typing import NamedTuple

from solver.polynomials.piecewise import PiecewisePolynomial
from solver.problems.problem import Problem, once_per_problem
from solver.problems.samples import Samples
from solver.schemes.lagrange import Lagrange


class Guarantees(NamedTuple):
    """Whether there is a `lower` and an `upper` bound, and else the `reason`."""

    lower: bool
    upper: bool
    reason: str = ""


@once_per_problem
def guarantees(problem: Problem) -> Guarantees:
    if fault := _unsuitable_data(problem):
        return Guarantees(False, False, f"no bounds: {fault}")
    for term in problem.terms:
        if term.density.varies:
            return Guarantees(False, False, f"no bounds: the {term.key} depends on the position")
        if not (term.density.has_majorant or term.density.degree):
            reason = f"the {term.key} is no polynomial, and its quadrature error is unknown"
            return Guarantees(False, False, f"no bounds: {reason}")
    for term in problem.terms:
        if not term.density.has_conjugate_majorant:
            reason = f"the integral of the {term.key}'s conjugate cannot be bounded"
            return Guarantees(False, True, f"no lower bound: {reason}")
    return Guarantees(True, True)


def _unsuitable_data(problem: Problem) -> str:
    """Why polynomials cannot meet the problem's data exactly; empty if they can."""
    degree = problem.data_degree
    if problem.mesh.is_curved:
        return "the cells are curved, and the quadrature error on them is unknown"
    if degree is None:
        return "the data are not known to be piecewise polynomials (see data_degree)"
    scheme = Lagrange(problem, problem.mesh, degree + 1)
    data = scheme.data
    trace = scheme.nodes.function(scheme.prescribed()).traces(scheme.geometry)[0]
    for samples in (data.load, *data.term_loads.values(), data.neumann, data.dirichlet):
        if not _vanishes(samples, samples.project(degree)):
            return f"the data are not polynomials of degree data_degree = {degree}"
    return "" if _vanishes(data.dirichlet, trace) else "the Dirichlet data jump"


def _vanishes(samples: Samples, subtracted: PiecewisePolynomial) -> bool:
    return bool(samples.distance(subtracted, 2).max() <= 1e-24 * samples.distance(None, 2).max())
