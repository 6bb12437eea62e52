"""All that can be said about a solved level. Each part is computed when it is first asked for."""

from functools import cached_property
from typing import Protocol

from solver.estimate.conforming import Conforming, averaged, improved
from solver.estimate.error_estimate import ErrorEstimate, estimate_error
from solver.estimate.gap import may_have_lavrentiev_gap
from solver.estimate.hypotheses import guarantees
from solver.estimate.residuals import Residuals
from solver.estimate.solved import Solved


class Wishes(Protocol):
    """What estimators read of a run's settings."""

    @property
    def indicator(self) -> str: ...

    @property
    def epsilon_value(self) -> float: ...

    @property
    def diagnostics(self) -> bool: ...

    @property
    def bounds(self) -> bool: ...

    @property
    def sharp(self) -> bool: ...


class Findings:
    def __init__(self, solved: Solved, wishes: Wishes) -> None:
        self.solved, self.wishes = solved, wishes

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals(self.solved)

    @cached_property
    def best_conforming(self) -> Conforming:
        """A continuous admissible function whose energy has been minimised."""
        is_exact = self.wishes.bounds and guarantees(self.solved.scheme.problem).upper
        return improved(self.solved, is_exact)

    @cached_property
    def error(self) -> ErrorEstimate:
        """Averaging gives a sharp gap where W is strictly convex; elsewhere that costs a solve."""
        problem = self.solved.scheme.problem
        densities = [term.density for term in problem.materials]
        is_wanted = self.wishes.indicator == "gap" or (
            self.wishes.sharp and any(density.degenerate for density in densities)
        )
        if is_wanted and not any(may_have_lavrentiev_gap(W, problem.components) for W in densities):
            best = self.best_conforming
            if not best.minimum.failure:  # Constraints may leave no continuous polynomial.
                return estimate_error(self.solved, best.function)
        return estimate_error(self.solved, averaged(self.solved))
