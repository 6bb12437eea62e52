"""The accuracies to reach, and the fastest settings found for them."""

from collections.abc import Iterable, Iterator
from time import perf_counter
from typing import NamedTuple

from solver import Settings, levels
from solver.problems.benchmarks import BENCHMARKS

# An error "stays met" if it does so until the unknowns have grown by this factor.
_CONFIRMATION = 3


class Contest(NamedTuple):
    problem: str
    error: float
    k: int
    theta: float
    epsilon: float | None = None

    @property
    def reference(self) -> float:
        # optimal-design: the midpoint of the enclosure in docs/bounds.md.
        return BENCHMARKS[self.problem]().exact_energy or -0.07455227

    def levels(self, max_ndof: int = 10**7) -> Iterator[tuple[int, float]]:
        """The unknowns and the energy of each level. Like the peer, it computes no errors."""
        settings = Settings(
            k=self.k,
            theta=self.theta,
            epsilon=self.epsilon,
            tolerance=1,
            diagnostics=False,
            max_ndof=max_ndof,
        )
        for level in levels(BENCHMARKS[self.problem](), settings):
            yield int(level.record["ndof"]), level.record["energy"]

    def deciding_ndof(self, run: Iterable[tuple[int, float]]) -> int:
        """The unknowns of the first level from which the error stays met."""
        reference, first = self.reference, 0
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
    Contest("p-laplace", 1e-10, k=4, theta=0.6),
    Contest("two-well", 1e-7, k=2, theta=0.8, epsilon=1),
    Contest("optimal-design", 1e-7, k=2, theta=0.7),
)
