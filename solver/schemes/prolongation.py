"""Polynomials on the cells of a mesh, carried to a refinement of it."""

from collections.abc import Sequence

import numpy as np

from solver.arrays import equal_rows
from solver.mesh import Mesh, Refinement
from solver.polynomials.basis import basis_values
from solver.polynomials.geometry import barycentric, blocks
from solver.polynomials.piecewise import PiecewisePolynomial
from solver.polynomials.quadrature import gauss_rule
from solver.threads import each

# Children whose barycentric coordinates agree to this many parts count as placed alike.
_RESOLUTION = 2.0**40


def prolong(
    functions: Sequence[PiecewisePolynomial], coarse: Mesh, refinement: Refinement
) -> list[PiecewisePolynomial]:
    """The same functions on the fine mesh. Each must be one polynomial on every coarse cell."""
    old, new = coarse.subdivision, refinement.mesh.subdivision
    # Any simplex of a cell holds its polynomial; the largest extrapolates it best.
    by_size = np.lexsort((old.simplices.volumes, old.cell))
    largest = by_size[np.cumsum(np.bincount(old.cell)) - 1]
    sources = largest[refinement.parents[new.cell]]
    old_corners = old.simplices.points[old.simplices.cells[sources]]
    new_corners = new.simplices.points[new.simplices.cells]
    changed = np.flatnonzero((old_corners != new_corners).any(axis=(1, 2)))

    degree = max(function.degree for function in functions)
    rule = gauss_rule(coarse.dim, 2 * degree)
    results = [function.coefficients.take(sources, axis=-2) for function in functions]

    def fill(block: slice) -> None:
        chosen = changed[block]
        corners = barycentric(old_corners[chosen], new_corners[chosen])
        # Bisection places children in few ways, and the basis is dear.
        first, kind = equal_rows(np.round(corners * _RESOLUTION))
        basis = basis_values(degree, rule.points @ corners[first])[kind]
        for function, result in zip(functions, results, strict=True):
            values = basis[:, :, : result.shape[-1]] @ result[..., chosen, :, None]
            result[..., chosen, :] = rule.project(values[..., 0], function.degree)

    each(fill, blocks(len(changed), len(rule.weights)))
    return [PiecewisePolynomial(coarse.dim, result) for result in results]
