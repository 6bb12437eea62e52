"""The parts from which users put a problem together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.densities.base import Density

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
class Region:
    """What differs on the cells of the mesh's region `name`. Of two regions the later holds."""

    name: str
    density: Density | None = None
    f: Field | None = None
    volume_energy: Any = None


@dataclass(frozen=True)
class BoundaryEnergy:
    """The term ∫ φ(v) ds on the sides with `tag` that have a free component.

    `energy` is φ, an object like a `volume_energy`. Of two on one side the later holds.
    """

    tag: str
    energy: Any


@dataclass(frozen=True)
class Obstacle:
    """`lower` ≤ v ≤ `upper` in the domain. Either may be None, and each returns all m components.

    They hold in `lower_components` and `upper_components`; by default in all.
    """

    lower: Field | None = None
    upper: Field | None = None
    lower_components: Sequence[int] | None = None
    upper_components: Sequence[int] | None = None


@dataclass(frozen=True)
class Contact:
    """An obstacle on the sides with `tag`, in the components that have no Dirichlet data."""

    tag: str
    obstacle: Obstacle
