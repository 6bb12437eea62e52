"""Discretisations: each turns a problem and a mesh into a discrete energy."""

from solver.mesh import Mesh
from solver.problems.problem import Problem
from solver.schemes.base import Scheme
from solver.schemes.crouzeix_raviart import CrouzeixRaviart
from solver.schemes.hho import HHO
from solver.schemes.lagrange import Lagrange
from solver.schemes.stabilized_hho import StabilizedHHO

_SCHEMES: dict[str, type[Scheme]] = {
    "hho": HHO,
    "stabilized-hho": StabilizedHHO,
    "courant": Lagrange,
    "crouzeix-raviart": CrouzeixRaviart,
}


def discretize(
    problem: Problem, mesh: Mesh, method: str, k: int, quadrature: int | None = None
) -> Scheme:
    """The scheme of a method. It knows its `ndof` at once, and assembles on first use."""
    scheme = _SCHEMES[method](problem, mesh, k)
    scheme.quadrature = quadrature or scheme.quadrature
    return scheme
