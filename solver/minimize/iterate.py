"""A point on the way to the minimiser."""

from functools import cached_property
from math import inf

from solver.arrays import Floats
from solver.densities.tensors import inner
from solver.schemes.energy import DiscreteEnergy, Guess, PointValues


class Iterate:
    """Admissible `values`, with what follows from them."""

    def __init__(self, energy: DiscreteEnergy, values: Floats, images: PointValues | None = None):
        self._energy = energy
        self.values = values
        self.images = energy.images(values) if images is None else images

    @classmethod
    def from_guess(cls, energy: DiscreteEnergy, guess: Guess) -> tuple["Iterate", "Iterate"]:
        """The guessed values with their own images, and with the expected ones."""
        start = cls(energy, guess.values)
        pairs = zip(guess.images, start.images, strict=True)
        return start, cls(
            energy, guess.values, [A if known is None else known for known, A in pairs]
        )

    @cached_property
    def stresses(self) -> PointValues:
        return self._energy.stresses(self.images)

    @cached_property
    def energy(self) -> float:
        return self._energy.value(self.values, self.images)

    @cached_property
    def magnitude(self) -> float:
        """The size of the energy's parts, which its round-off is relative to."""
        return abs(self.energy) + self._power + abs(self._energy.work(self.values))

    @cached_property
    def stiffness(self) -> float:
        """A typical ratio of stress to gradient, or 1 where there is none."""
        pairs = zip(self._energy.terms, self.images, strict=True)
        squared = self._energy.integrate(term.unit * inner(A, A) for term, A in pairs)
        return self._power / squared if 0 < self._power < inf and squared > 0 else 1.0

    @cached_property
    def _power(self) -> float:
        parts = zip(self._energy.terms, self.stresses, self.images, strict=True)
        return self._energy.integrate(
            abs(inner(S + term.density.least_stiffness * A, A)) for term, S, A in parts
        )

    def moved(self, direction: Floats, changes: PointValues, length: float) -> "Iterate":
        images = [A + length * change for A, change in zip(self.images, changes, strict=True)]
        return Iterate(self._energy, self.values + length * direction, images)
