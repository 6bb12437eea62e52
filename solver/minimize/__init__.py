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
        return (interior_point if degenerate else newton)(energy, guess, accuracy)
