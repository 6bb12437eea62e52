"""The discrete energy: all that a minimiser sees of a method."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Floats, Integers, Mask
from solver.densities.tensors import inner
from solver.schemes.coarse_space import CoarseSpace
from solver.schemes.gauge import Gauge
from solver.schemes.kernels import add_local
from solver.schemes.term import DiscreteTerm
from solver.threads import each

# One array for each term of an energy, with values at that term's quadrature points.
PointValues = Sequence[Floats]


class Block(NamedTuple):
    """C cells with equally many unknowns `dofs` (C, local), the first `n_private` their own.

    Cells of any blocks with the same `likeness` (C,) have the same terms, but for their place.
    """

    dofs: Integers
    n_private: int
    terms: Sequence[DiscreteTerm]
    likeness: Integers | None = None

    @property
    def simplices(self) -> Integers:
        """A simplex of the mesh in each cell; 0 if the cells are sides."""
        simplices = np.zeros(len(self.dofs), np.int64)
        for term in self.terms:
            if term.is_material:
                simplices[term.owner] = term.pieces
        return simplices

    def on(self, cells: Mask) -> "Block":
        """The block of some cells, if it has a `likeness`."""
        terms = [term.on(cells) for term in self.terms if cells[term.owner].any()]
        return Block(self.dofs[cells], self.n_private, terms)


class Guess(NamedTuple):
    """Admissible `values`, and for each term what is expected of the minimiser, if known."""

    values: Floats
    images: Sequence[Floats | None]
    stresses: Sequence[Floats | None] = ()


@dataclass(frozen=True, eq=False)
class DiscreteEnergy:
    """E(v) = Σ terms − load · v + constant, over v with the `prescribed` values where `fixed`.

    Unknowns, `load`, `fixed` and `prescribed` have shape (N, m). With a `gauge`, `fixed` includes
    its pins, which keep whatever value they start with.
    """

    blocks: Sequence[Block]
    load: Floats
    constant: float
    fixed: Mask
    prescribed: Floats
    gauge: Gauge | None = None
    # Builds what an iterative solver needs; None where a factorisation is always better.
    coarse_space: Callable[[], CoarseSpace] | None = None

    @cached_property
    def terms(self) -> list[DiscreteTerm]:
        return [term for block in self.blocks for term in block.terms]

    @property
    def needs_cones(self) -> bool:
        """Whether it has kinks or constraints, which only the interior-point method can treat."""
        return any(term.density.has_kinks or term.density.constrains for term in self.terms)

    def gauged(self, gauge: Gauge) -> "DiscreteEnergy":
        """The same energy with its free motions pinned, and no net force on the pins."""
        shared = ~self.fixed
        for block in self.blocks:
            shared[block.dofs[:, : block.n_private]] = False
        at_rest = self.forces_at_rest()
        load = gauge.balanced(self.load - at_rest) + at_rest
        return replace(self, load=load, fixed=self.fixed | gauge.pins(shared), gauge=gauge)

    def forces_at_rest(self) -> Floats:
        """The forces at v = 0. They act like a load, as the 20 does in (u − 20)²/2."""
        return self.forces(self.stresses(self.images(0 * self.load)))

    def images(self, values: Floats) -> list[Floats]:
        return each(lambda term: term.image(values), self.terms)

    def stresses(self, images: PointValues) -> list[Floats]:
        return each(lambda term, A: term.density.gradient(A), self.terms, images)

    def value(self, values: Floats, images: PointValues) -> float:
        stored = self.integral(lambda term, A: term.density.value(A), images)
        return stored - self.work(values) + self.constant

    def work(self, values: Floats) -> float:
        """load · values, summed pairwise."""
        return float(np.sum(self.load * values))

    def integral(self, integrand: Callable[..., Floats], *fields: Iterable[Any]) -> float:
        """Σ ∫ integrand(term, its item of each of the `fields`) over the terms."""
        return sum(
            each(lambda term, *own: term.integrate(integrand(term, *own)), self.terms, *fields)
        )

    def pair(self, stresses: PointValues, images: PointValues) -> float:
        """∫ stress : image."""
        return self.integral(lambda _, S, A: inner(S, A), stresses, images)

    def forces(self, stresses: Iterable[Floats]) -> Floats:
        """The functional v ↦ ∫ stress : image(v), of shape (N, m)."""
        forces, local = (
            np.zeros_like(self.load),
            each(DiscreteTerm.local_forces, self.terms, stresses),
        )
        for term, own in zip(self.terms, local, strict=True):
            add_local(forces, term.map.dofs, own)
        return forces

    def is_admissible(self, images: PointValues) -> bool:
        """Whether the images meet all constraints, up to round-off."""
        pairs = [
            (t.density, A) for t, A in zip(self.terms, images, strict=True) if t.density.constrains
        ]
        size = max((np.abs(A).max() for _, A in pairs), default=0.0)
        return all(np.abs(A - W.nearest(A)).max() <= 1e-13 * size for W, A in pairs)

    def admits(self, stresses: PointValues) -> bool:
        """Whether the stresses of all constraints push the right way."""
        return all(term.density.admits(S) for term, S in zip(self.terms, stresses, strict=True))

    def duality_gap(self, images: PointValues, stresses: PointValues) -> float:
        """∫ W(A) + W*(S) − S : A. For a stress in equilibrium, it bounds E(v) − min E."""
        return self.integral(lambda term, A, S: term.density.fenchel_gap(A, S), images, stresses)
