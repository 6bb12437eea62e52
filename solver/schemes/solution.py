"""A discrete solution as piecewise polynomials, whatever the method."""

from typing import NamedTuple

from solver.polynomials.piecewise import PiecewisePolynomial


class Solution(NamedTuple):
    """Polynomials on the simplices of `mesh.subdivision`.

    The `potential` R u_ℓ and the `cell_values` u_T have shape (m,); the `gradient` G u_ℓ and the
    equilibrated `stress` σ_ℓ have shape (m, n). The `side_values` u_F live on the simplices' sides.
    """

    potential: PiecewisePolynomial
    cell_values: PiecewisePolynomial
    side_values: PiecewisePolynomial
    gradient: PiecewisePolynomial
    stress: PiecewisePolynomial
