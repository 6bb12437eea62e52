"""Polynomials in q that lie above a function of q on an interval [low, high].

Their integrals depend continuously on the interval. One that switched at a kink would be loose or
exact by the chance of rounding, wherever the kink runs along the edge of a simplex.
"""

import numpy as np
from scipy.special import binom

from solver.arrays import Floats
from solver.densities.base import Enclose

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


def root_minorant(q: Floats, low: Floats, mean: Floats, high: Floats) -> Floats:
    """A cubic below √q: Taylor's with its remainder, or else zero."""
    mean = np.maximum(mean, 1e-300)
    reach = np.maximum(high - mean, mean - low) / mean
    x, limited = (q - mean) / mean, np.minimum(reach, _TAYLOR_RANGE)
    second = binom(0.5, 2) + binom(0.5, 4) * (1 - limited) ** -3.5 * limited**2
    taylor = np.sqrt(mean) * (1 + x * (0.5 + x * (second + x * binom(0.5, 3))))
    return np.where(reach < _TAYLOR_RANGE, taylor, 0.0)


def reciprocal_majorant(y: Floats, rise: Floats, reach: Floats) -> Floats:
    """A quartic in `rise` above 1/(y + rise), for |rise| ≤ reach < y."""
    x = rise / y
    return (1 + x * (-1 + x * (1 + x * (-1 + x / np.maximum(1 - reach / y, 0.01))))) / y


def ramp_chord(x: Floats, low: Floats, high: Floats) -> Floats:
    """The chord of max(x, 0) over [low, high], which equals it where x keeps its sign."""
    low, high = np.minimum(low, 0), np.maximum(high, 0)
    return (x - low) * (high / np.maximum(high - low, 1e-300))


def ramp_majorant(x: Floats, enclose: Enclose) -> Floats:
    """A quadratic above max(x, 0): the chord, or a parabola where that is lower."""
    low, mean, high = enclose(x)
    # (x + c)²/4c touches the ramp at ±c for any c > 0; the size of x is the best choice.
    c = np.sqrt(np.mean(x * x, axis=-1, keepdims=True) + mean * mean) / np.sqrt(2) + 1e-150
    return lower_of(ramp_chord(x, low, high), (x + c) ** 2 / (4 * c), enclose)


def lower_of(first: Floats, second: Floats, enclose: Enclose) -> Floats:
    """On each simplex, the majorant with the smaller mean."""
    return np.where(enclose(first - second)[1] <= 0, first, second)
