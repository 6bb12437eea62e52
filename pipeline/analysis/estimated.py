"""A reference energy from the level with the least `error_estimate`."""

import numpy as np
import pandas as pd
import xarray as xr

from pipeline.analysis.runs import columns, history
from solver.arrays import Floats

# The levels with this many times fewer unknowns show how much the estimate overstates the error.
NEAREST, FARTHEST = 2, 6
SAFETY = 2


def best_estimates(runs: xr.Dataset) -> pd.DataFrame:
    """For each run, the `energy` and the `uncertainty` of its problem's best estimated level.

    `resolution` is what that energy's error is likely to be, and at most the uncertainty.
    """
    ndof, energy, estimate = (history(runs, n).values for n in ("ndof", "energy", "error_estimate"))
    estimate = np.where(np.isfinite(energy) & np.isfinite(estimate), estimate, np.inf)
    problem = columns(runs, ["problem_id"])["problem_id"]
    least = pd.Series(estimate.min(axis=1, initial=np.inf))
    found = {}
    for name, row in least.groupby(problem).idxmin().items():
        if np.isfinite(least[row]):
            end = estimate[row].argmin() + 1
            share = _share_of_error(ndof[row, :end], energy[row, :end], estimate[row, :end])
            found[name] = energy[row, end - 1], least[row], share * least[row]
    names = ["energy", "uncertainty", "resolution"]
    table = pd.DataFrame(list(found.values()), pd.Index(list(found)), names, dtype=float)
    return table.reindex(problem).reset_index(drop=True)


def _share_of_error(ndof: Floats, energy: Floats, estimate: Floats) -> float:
    """The largest ratio of error to estimate on earlier levels, whose errors the last one shows."""
    earlier = np.flatnonzero(NEAREST * ndof <= ndof[-1])
    if not len(earlier) or not estimate[-1]:
        return 1.0
    telling = earlier[(FARTHEST * ndof[earlier] >= ndof[-1]) | (earlier == earlier[-1])]
    return min(1.0, SAFETY * float(np.max(abs(energy[telling] - energy[-1]) / estimate[telling])))
