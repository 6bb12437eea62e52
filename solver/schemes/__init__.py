"""Discretisations: each turns a problem and a mesh into a discrete energy."""

from solver.mesh import Mesh
from solver.problems.problem import Problem
from solver.schemes import crouzeix_raviart, hho, lagrange, stabilized_hho  # noqa: F401
from solver.schemes.base import METHODS, Scheme

__all__ = ["METHODS", "Scheme", "discretize"]


def discretize(
    problem: Problem, mesh: Mesh, method: str, k: int, quadrature: int | None = None
) -> Scheme:
    """The scheme of a method. It knows its `ndof` at once, and assembles on first use."""
    scheme = METHODS[method](problem, mesh, k)
    scheme.quadrature = quadrature
    return scheme
