"""Iterates, and the search along a direction from one."""

from functools import cached_property
from math import inf, isfinite, sqrt

from solver.arrays import Floats
from solver.densities.tensors import inner
from solver.schemes.energy import DiscreteEnergy, Guess, PointValues

# A length is good once the slope has shrunk to this share of the first one.
_FLAT = 0.1
_MAX_TRIALS = 60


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
        squared = self._energy.pair(self.images, self.images)
        return self._power / squared if 0 < self._power < inf and squared > 0 else 1.0

    @cached_property
    def _power(self) -> float:
        parts = zip(self._energy.terms, self.stresses, self.images, strict=True)
        return self._energy.integrate(
            abs(inner(S + getattr(term.density, "least_stiffness", 0) * A, A))
            for term, S, A in parts
        )

    def moved(self, direction: Floats, changes: PointValues, length: float) -> "Iterate":
        images = [A + length * change for A, change in zip(self.images, changes, strict=True)]
        return Iterate(self._energy, self.values + length * direction, images)


def line_search(
    energy: DiscreteEnergy, start: Iterate, direction: Floats, changes: PointValues
) -> tuple[float, Iterate]:
    """A length near the minimum along `direction`, whose images are `changes`; 0 if there is none.

    The search is for a root of the slope, which stays accurate after differences of the energy
    have drowned in round-off. It finds lengths of any magnitude, so units do not matter.
    """
    work = energy.work(direction)
    first = energy.pair(start.stresses, changes) - work
    low, low_slope, high, high_slope = 0.0, first, inf, inf
    best, length, reach = start, 1.0, 2.0
    for _ in range(_MAX_TRIALS if first < 0 else 0):
        trial = start.moved(direction, changes, length)
        slope = energy.pair(trial.stresses, changes) - work
        flat = abs(slope) <= -_FLAT * first
        if flat and (slope <= 0 or trial.energy <= start.energy + 1e-15 * start.magnitude):
            return length, trial
        if -inf < slope < 0:
            low, low_slope, best = length, slope, trial
        else:
            high, high_slope = length, slope
        if high == inf:
            secant = length * first / (first - slope) if slope > first else inf
            length = min(max(secant, reach / 1.6 * length), 2 * reach * length)
        elif low == 0 and not high_slope < -4 * first:
            length = high / reach
        elif isfinite(high_slope) and (low == 0 or high < 4 * low):
            share = low_slope / (low_slope - high_slope)
            length = low + min(max(share, 0.2), 0.9) * (high - low)
        else:
            length = sqrt(low) * sqrt(high)
        reach = min(reach**1.5, 1e20)
        if low > 0.999 * high:
            break
    return low, best
