"""Refuse a problem that cannot be solved, before any work is spent on it."""

from numbers import Integral, Real

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from solver.arrays import Integers, Mask
from solver.densities import DENSITIES
from solver.densities.base import Density, require_above
from solver.densities.convexity import check_density
from solver.errors import InputError
from solver.mesh import Mesh
from solver.problems.finiteness import check_finite, fixed_components
from solver.problems.problem import Problem
from solver.problems.remesh import vertices_at
from solver.text import prefix_errors

MAX_GROWTH = 100


def check_problem(problem: Problem) -> None:
    """Raise an InputError with the cause unless the problem is well posed, as samples show."""
    if not isinstance(problem.mesh, Mesh):
        raise InputError(f"mesh = {problem.mesh!r}: use a Mesh, from read_mesh or domain")
    if not isinstance(problem.components, Integral) or problem.components < 1:
        raise InputError(f"components = {problem.components!r}: use a positive integer")
    with prefix_errors("density"):
        check_fit(problem.density, (problem.components, problem.mesh.dim))
    weight = problem.quadratic.weight if problem.quadratic else 0
    if not (isinstance(weight, Real) and 0 <= weight < np.inf):
        raise InputError(f"quadratic: weight = {weight!r}: use a number that is not negative")
    if problem.exact_energy is not None and not np.isfinite(problem.exact_energy):
        raise InputError(f"exact_energy = {problem.exact_energy!r}: use a finite number")
    fixed = _check_conditions(problem)
    if weight == 0:
        _check_anchored(problem.mesh, fixed)
    for point in problem.singular_points:
        if len(point) != problem.mesh.dim or len(vertices_at(problem.mesh, point)) == 0:
            raise InputError(
                f"singular_points: {list(point)} is no vertex of the mesh; make it one"
            )
    check_finite(problem)


def check_fit(density: Density, shape: tuple[int, int]) -> None:
    """The density takes gradients of this shape and, unless it is built in, is convex."""
    if not isinstance(density, Density):
        raise InputError(f"{density!r} is no density: it needs p, value, gradient and hessian")
    require_above("p", density.p, 1)
    if density.p > MAX_GROWTH:
        raise InputError(f"p = {density.p:g} would overflow: use a number up to {MAX_GROWTH}")
    needed = getattr(density, "shape", (None, None))
    for wanted, given, what in zip(needed, shape, ("component(s)", "dimensions"), strict=True):
        if wanted not in (None, given):
            raise InputError(f"it needs {wanted} {what}, but the problem has {given}")
    if type(density) not in DENSITIES.values():
        check_density(density, shape)


def _check_conditions(problem: Problem) -> Mask:
    """Check the tags and components, and return which values (m, S) are fixed."""
    mesh, m = problem.mesh, problem.components
    fixed = np.zeros((m, mesh.n_sides), dtype=bool)
    for condition in problem.dirichlet:
        with prefix_errors(f"dirichlet.{condition.tag}"):
            components = fixed_components(condition, m)
            fixed[components[:, None], _boundary_sides(mesh, condition.tag)] = True
    for flux in problem.neumann:
        with prefix_errors(f"neumann.{flux.tag}"):
            sides = _boundary_sides(mesh, flux.tag)
            if len(sides) and fixed[:, sides].all():
                raise InputError(
                    "these sides all have Dirichlet data, so it would have no effect; "
                    "name the Dirichlet sides by their own tags, or remove it"
                )
    return fixed


def _boundary_sides(mesh: Mesh, tag: str) -> Integers:
    sides = mesh.tagged(tag)
    if inner := np.count_nonzero(mesh.side_cells[sides, 1] >= 0):
        raise InputError(
            f"the tag {tag!r} marks {inner} interior side(s); boundary data need a tag on the "
            "boundary, so choose another or cut the mesh open there"
        )
    return sides


def _check_anchored(mesh: Mesh, fixed: Mask) -> None:
    """Each connected part of the domain needs Dirichlet data in each component."""
    pairs = mesh.side_cells[mesh.side_cells[:, 1] >= 0].T
    graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(mesh.n_cells,) * 2)
    count, parts = connected_components(graph, directed=False)
    for component, sides in enumerate(fixed):
        floating = ~np.isin(parts, parts[mesh.side_cells[sides, 0]])
        if floating.any():
            simplices, cell, _ = mesh.subdivision
            centre = simplices.points[simplices.cells[floating[cell].argmax()]].mean(axis=0)
            near = ", ".join(f"{x:.6g}" for x in centre)
            place = f" in the part of the domain around ({near})" if count > 1 else ""
            which = f" of component {component + 1}" if len(fixed) > 1 else ""
            raise InputError(
                f"nothing fixes the constant{which}{place}; "
                "give Dirichlet data on a part of its boundary, or a quadratic term"
            )
