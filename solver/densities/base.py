"""What the solver asks of an energy density."""

from typing import Protocol, runtime_checkable

from solver.arrays import Floats


@runtime_checkable
class Density(Protocol):
    """A convex function W of the gradient A, with growth p.

    `A` has shape (m, n, ...): `A[i, j]` is the derivative of component i in direction j, and the
    trailing axes run over points. All three methods must be finite at A = 0.

    A density that is a polynomial in A may say so in an attribute `degree`. It is then integrated
    exactly; otherwise it is integrated as if its degree were p.
    """

    @property
    def p(self) -> float:
        """The exponent in W(A) ≥ c|A|^p − C."""

    def value(self, A: Floats) -> Floats:
        """W(A), of shape (...)."""

    def gradient(self, A: Floats) -> Floats:
        """DW(A), of shape (m, n, ...)."""

    def hessian(self, A: Floats) -> Floats:
        """D²W(A), of shape (m, n, m, n, ...)."""
