"""What can be proved about a density's dependence on the position, on the initial mesh."""

import numpy as np

from solver.densities.integrand import Site
from solver.polynomials.geometry import Geometry
from solver.polynomials.moments import bernstein_rule
from solver.polynomials.quadrature import Rule
from solver.problems.chart import Chart
from solver.problems.problem import Problem, once_per_problem
from solver.problems.terms import Image, Term


def site_of(problem: Problem, term: Term, rule: Rule) -> Site:
    """The rule's points on every piece of the term's place."""
    simplices, on_sides = problem.mesh.subdivision.simplices, term.image is Image.TRACE
    pieces = np.flatnonzero(
        term.place.sides(simplices) if on_sides else term.place.cells(simplices)
    )
    return Chart(problem.mesh, Geometry(simplices)).locate(pieces, rule.points, on_sides).site


def keeps_its_formula(problem: Problem, term: Term) -> bool:
    """Whether the density is one polynomial of the position on each piece.

    A switch keeps its sign if its Bernstein coefficients do.
    """
    degree = term.density.position_degree
    if degree is None or problem.mesh.is_curved:
        return False
    rule = bernstein_rule(problem.mesh.dim - (term.image is Image.TRACE), degree, True)
    signs = term.density.switches(site_of(problem, term, rule)) @ rule.means
    noise = 1e-12 * np.abs(signs).max(axis=(1, 2), initial=0)[:, None]
    return not ((signs.min(axis=2) < -noise) & (signs.max(axis=2) > noise)).any()


@once_per_problem
def piecewise_constant_terms(problem: Problem) -> set[Term]:
    """Those that depend on the position only from piece to piece, and so need no finer rule."""
    terms = (term for term in problem.terms if term.density.varies and not term.density.constrains)
    return {
        term for term in terms if term.density.only_switches and keeps_its_formula(problem, term)
    }
