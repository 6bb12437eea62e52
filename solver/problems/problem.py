"""What is minimised."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.densities.base import Density
from solver.mesh import Mesh

# Points have shape (n, ...). The result broadcasts to (m, ...), or to (m, n, ...) for a gradient.
Field = Callable[[Floats], ArrayLike]
# The second argument is the outer unit normal, which broadcasts against the points.
Flux = Callable[[Floats, Floats], ArrayLike]


@dataclass(frozen=True)
class Dirichlet:
    """v = `value` on the sides with `tag`, in the given components (default: all).

    `value` returns all m components; the others are ignored. Where two conditions meet on one
    side and component, the later one holds.
    """

    tag: str
    value: Field
    components: Sequence[int] | None = None


@dataclass(frozen=True)
class Neumann:
    """The term −∫ g·v on the sides with `tag`, in the components that have no Dirichlet data."""

    tag: str
    value: Flux


@dataclass(frozen=True)
class Quadratic:
    """The term `weight` ‖`target` − v‖²."""

    weight: float
    target: Field


@dataclass(frozen=True)
class ExactSolution:
    """A known minimiser and its gradient, for the errors."""

    value: Field
    gradient: Field


@dataclass(frozen=True)
class Problem:
    """Minimise E(v) = ∫ W(Dv) − f·v dx − ∫ g·v ds + weight ‖target − v‖² over v = u_D."""

    mesh: Mesh
    density: Density
    components: int = 1
    f: Field | None = None
    dirichlet: Sequence[Dirichlet] = ()
    neumann: Sequence[Neumann] = ()
    quadratic: Quadratic | None = None
    exact: ExactSolution | None = None
    exact_energy: float | None = None
    # Mesh vertices at which the data or the solution are singular; quadrature is graded there.
    singular_points: Sequence[Sequence[float]] = ()
    # All data are polynomials of at most this degree on each cell and side of `mesh`.
    # Guaranteed bounds need it.
    data_degree: int | None = None
    # False if W grows faster than |A|^p, so that the indicator has no stress term.
    two_sided_growth: bool = True
