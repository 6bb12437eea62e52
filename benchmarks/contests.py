"""The accuracies to reach, and the fastest settings found for them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

from solver import Settings, levels
from solver.problems.benchmarks import BENCHMARKS

# An error "stays met" if it does so until the unknowns have grown by this factor.
_CONFIRMATION = 3
# optimal-design has no exact energy; see the enclosure in docs/bounds.md.
_OPTIMAL_DESIGN_ENERGY = -0.07455227


class Contest(NamedTuple):
    problem: str
    error: float
    settings: Settings

    def levels(self) -> Iterator[tuple[int, float]]:
        """The unknowns and the energy of each level.

        Like the peer, the run computes no errors, integrates W as a quadratic, and minimises only
        as far as the discretisation error asks.
        """
        lean = replace(self.settings, diagnostics=False, quadrature=2, tolerance=1, max_ndof=10**7)
        for level in levels(BENCHMARKS[self.problem](), lean):
            yield int(level.record["ndof"]), level.record["energy"]

    def deciding_ndof(self, run: Iterable[tuple[int, float]]) -> int:
        """The unknowns of the first level from which the error stays met."""
        reference, first = BENCHMARKS[self.problem]().exact_energy or _OPTIMAL_DESIGN_ENERGY, 0
        for ndof, energy in run:
            first = (first or ndof) if abs(energy - reference) <= self.error else 0
            if first and ndof >= _CONFIRMATION * first:
                return first
        raise RuntimeError(f"{self.problem}: the run ended before the error was confirmed")


def seconds_until(run: Iterable[tuple[int, float]], ndof: int) -> float:
    """The wall time of a run up to its level with this many unknowns."""
    started = perf_counter()
    next(count for count, _ in run if count >= ndof)
    return perf_counter() - started


CONTESTS = (
    Contest("p-laplace", 1e-10, Settings(k=5, theta=0.9, grading=True)),
    Contest("two-well", 1e-7, Settings(k=2, theta=0.8, epsilon=1)),
    Contest("optimal-design", 1e-7, Settings(k=2, theta=0.7)),
)
WITHOUT_GRADING = Contest("p-laplace", 1e-10, Settings(k=4, theta=0.6))
