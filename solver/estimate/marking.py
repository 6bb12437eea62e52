"""Which cells to refine."""

import numpy as np

from solver.arrays import Floats, Integers


def doerfler(indicator: Floats, theta: float) -> Integers:
    """A smallest set of cells that holds the share θ of the indicator's sum."""
    ascending = np.argsort(indicator, kind="stable")
    # Summing from below keeps small values, which matter when θ is near 1.
    sums = np.cumsum(indicator[ascending])
    left_out = np.searchsorted(sums[:-1], (1 - theta) * sums[-1], side="right")
    return np.sort(ascending[left_out:])
