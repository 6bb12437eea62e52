"""What an accuracy costs."""

import numpy as np
import pandas as pd
import xarray as xr

from pipeline.analysis.runs import as_runs, columns, cost_history, history, parameters
from solver.errors import InputError


def cost_to_reach(
    dataset: xr.Dataset, tolerance: float, quantity: str = "energy_error", cost: str = "seconds"
) -> xr.DataArray:
    """Each run's cost at the level from which `quantity` stays within `tolerance`; else NaN.

    `cost` is `seconds`, `ndof` or `n_cells`. The reference's uncertainty counts as energy error.
    """
    if not tolerance > 0:
        raise InputError(f"tolerance = {tolerance!r}: use a positive number")
    error = abs(history(dataset, quantity))
    if quantity == "energy_error":
        error = error + dataset["reference_uncertainty"]
    missed = error > tolerance
    misses_to_come = missed.sum("level") - missed.cumsum("level")
    costs = cost_history(dataset, cost).where((error <= tolerance) & (misses_to_come == 0))
    return costs.reduce(np.fmin.reduce, "level", initial=np.nan, keep_attrs=False).rename(cost)


def cheapest_run(
    dataset: xr.Dataset, tolerance: float, quantity: str = "energy_error", cost: str = "seconds"
) -> pd.DataFrame:
    """The parameters, `run_id` and cost of each problem's run with the least `cost_to_reach`.

    A problem has no row if none of its runs reaches the tolerance.
    """
    runs = as_runs(dataset)
    table = parameters(runs).join(columns(runs, ["run_id", "problem_id"]))
    table[cost] = cost_to_reach(runs, tolerance, quantity, cost).values
    cheapest = table.dropna(subset=cost).groupby("problem_id", sort=False)[cost].idxmin()
    return table.loc[cheapest].drop(columns="problem_id").reset_index(drop=True)
