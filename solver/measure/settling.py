"""How far the last value of a history may still be from its limit."""

import math
from itertools import pairwise

import numpy as np

from solver.arrays import Floats

# The unknowns grow by at least this factor over a stage, or in a short run by the second.
GROWTH, LEAST_GROWTH = 3.0, 1.8
SAFETY = 4
ROUND_OFF = 1e-12
# Changes that shrink more slowly than by this factor a stage do not tell convergence from growth.
SLOWEST = 0.9
# A history that does not settle is taken for rounding errors if its values, or their
# relative changes, stay below this.
NEGLIGIBLE = 1e-10
# However fast the changes have shrunk, the last is expected to be this share of the one before.
FASTEST = 1 / 16


def uncertainty(
    ndof: Floats, values: Floats, estimate: float = math.nan, scale: float = math.nan
) -> float:
    """An estimate of |limit − values[-1]|, or NaN where the history cannot tell.

    Going back from the last level, the history is cut into three stages. The change over a stage
    is the range of its values. If changes shrink by the factor q, those to come sum to q/(1 − q)
    times the last. `estimate` and `scale` are the last level's `error_estimate` and `energy_scale`.
    """
    known = np.isfinite(values)
    if not known[-1]:
        return math.nan
    ndof, values = ndof[known], values[known]
    ends = _stage_ends(ndof)
    if len(ends) < 3:
        return _from_short_history(values, is_exact=estimate <= ROUND_OFF * scale)
    changes = [float(np.ptp(values[start : end + 1])) for end, start in pairwise(ends)]
    size = float(np.abs(values[ends[2] :]).max())
    last, before = changes[:2]
    if max(last, before) <= ROUND_OFF * size:
        return SAFETY * ROUND_OFF * size
    ratios = [later / earlier if earlier else math.inf for later, earlier in pairwise(changes)]
    if ratios[0] >= SLOWEST:
        steps = np.diff(values[ends[:3]])
        is_drifting = steps[0] * steps[1] > 0 and last >= SLOWEST * max(changes)
        if is_drifting and last > NEGLIGIBLE * size and not _is_noise(values[ends[2] :]):
            return math.nan
        return SAFETY * max(changes) / (1 - SLOWEST)
    q = min(max(ratios), SLOWEST)
    # The last change can be small by chance, or because no cell near a point was refined.
    expected = before * (max(min(ratios[1], 1), FASTEST) if len(ratios) > 1 else 1)
    return SAFETY * max(last * max(1, q / (1 - q)), expected, ROUND_OFF * size)


def _from_short_history(values: Floats, is_exact: bool) -> float:
    """It shows no rate, so it tells only of zeros, constants and solutions that are exact."""
    size = float(np.abs(values).max())
    if _is_noise(values) and (is_exact or len(values) > 1):
        return SAFETY * size / (1 - SLOWEST)
    if is_exact:  # The energy's error is the square of the solution's.
        return SAFETY * math.sqrt(ROUND_OFF) * size
    is_constant = len(values) > 2 and np.ptp(values) < ROUND_OFF * size
    return SAFETY * ROUND_OFF * size if is_constant else math.nan


def _is_noise(values: Floats) -> bool:
    return bool(0 < np.abs(values).max() <= NEGLIGIBLE)


def _stage_ends(ndof: Floats) -> list[int]:
    """The last level, and those at which up to three stages before it begin."""
    ends = [len(ndof) - 1]
    if len(ndof):
        growth = np.clip((ndof[-1] / max(ndof[0], 1)) ** (1 / 3), LEAST_GROWTH, GROWTH)
        while len(ends) < 4 and len(fewer := np.flatnonzero(growth * ndof < ndof[ends[-1]])):
            ends.append(int(fewer[-1]))
    return ends
