"""The search along a direction from an iterate."""

from math import inf, isfinite, sqrt

from solver.arrays import Floats
from solver.minimize.iterate import Iterate
from solver.schemes.energy import DiscreteEnergy, PointValues

# A length is good once the slope has shrunk to this share of the first one.
_FLAT = 0.1
_MAX_TRIALS = 60
# No unknown is this large in any units, and its square does not yet overflow.
FARTHEST = 1e100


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
            if length * abs(direction).max() > FARTHEST:
                break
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
