"""Polynomials in q that lie above a function of q on an interval [low, high]."""

import numpy as np
from scipy.special import binom

from solver.arrays import Floats

# Beyond this relative range, a Taylor polynomial is no better than a straight line.
_TAYLOR_RANGE = 0.6


def power_majorant(q: Floats, s: float, low: Floats, mean: Floats, high: Floats) -> Floats:
    """A cubic above q^s for q ≥ 0: Taylor's with its remainder, or else a tangent or a chord."""
    if s in (1, 2, 3):
        return q**s
    low, mean = np.maximum(low, 0), np.maximum(mean, 1e-300)
    reach = np.maximum(high - mean, mean - low) / mean
    x, near = (q - mean) / mean, reach < _TAYLOR_RANGE
    # The remainder is binom(s, 4) (1 + ξ)^(s−4) x⁴ with |ξ| ≤ reach, and x⁴ ≤ reach² x².
    limited = np.minimum(reach, _TAYLOR_RANGE)
    extreme = np.maximum((1 - limited) ** (s - 4), (1 + limited) ** (s - 4))
    second = binom(s, 2) + max(binom(s, 4), 0) * extreme * limited**2
    taylor = mean**s * (1 + x * (s + x * (second + x * binom(s, 3))))
    if s < 1:
        return np.where(near, taylor, mean**s * (1 + s * x))
    chord = low**s + (q - low) * (high**s - low**s) / np.maximum(high - low, 1e-300)
    return np.where(near, taylor, chord)


def ramp_majorant(x: Floats, low: Floats, mean: Floats, high: Floats) -> Floats:
    """A quadratic above max(x, 0), equal to it where x keeps its sign."""
    # (x + c)²/4c touches the ramp at ±c for any c > 0; the size of x is the best choice.
    c = np.sqrt(np.mean(x * x, axis=-1, keepdims=True) + mean * mean) / np.sqrt(2) + 1e-150
    return np.where(high <= 0, 0.0, np.where(low >= 0, x, (x + c) ** 2 / (4 * c)))
