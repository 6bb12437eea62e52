"""Minimisers of a discrete energy."""

import numpy as np

from solver.minimize.interior_point import interior_point
from solver.minimize.newton import newton
from solver.minimize.result import Accuracy, Minimum
from solver.schemes.energy import DiscreteEnergy, Guess

__all__ = ["Accuracy", "Minimum", "minimize"]


def minimize(energy: DiscreteEnergy, guess: Guess | None, accuracy: Accuracy) -> Minimum:
    """Minimise by the method that suits the densities. Without a guess, start from zero."""
    degenerate = any(getattr(term.density, "degenerate", False) for term in energy.terms)
    # Trial steps may overflow. The minimisers look at every number that they act on.
    with np.errstate(all="ignore"):
        if not degenerate:
            return newton(energy, guess, accuracy)
        first = interior_point(energy, guess, accuracy)
        if not first.failure:
            return first
        # The central path has no scale where the stress is all round-off. Newton needs none.
        second = newton(energy, guess, accuracy)
    count = first.factorizations + second.factorizations
    return (first if second.failure else second)._replace(factorizations=count)
