"""Rates side by side."""

import math

import pandas as pd
import xarray as xr

from pipeline.analysis.rates import RATED, rates
from pipeline.analysis.runs import as_runs, columns, label, parameters, show, varying
from solver.errors import unknown_name
from solver.settings import STOPPING_RULES

MAX_PRINTED_RUNS = 250


def rate_table(dataset: xr.Dataset) -> str:
    """The rates against ndof with their standard errors, a line for each run that has one."""
    runs = as_runs(dataset)
    fitted = columns(runs, [f"rate_{quantity}" for quantity in RATED]).notna()
    rows = fitted.index[fitted.any(axis=1)]
    if rows.empty:
        return "No rates: a fit needs three converged levels with an error above round-off."
    runs = runs.isel(run=rows[:MAX_PRINTED_RUNS].to_numpy())
    table = distinguishing(parameters(runs)).map(show)
    for quantity in RATED:
        if fitted[f"rate_{quantity}"].any():
            table[quantity.removesuffix("_error")] = formatted_rates(runs, quantity)
    cells = [list(table.columns), *table.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    if len(rows) > MAX_PRINTED_RUNS:
        lines.append(f"... and {len(rows) - MAX_PRINTED_RUNS} more runs; the dataset has them all")
    return "\n".join(["Rates against ndof, with standard errors", *lines])


def distinguishing(table: pd.DataFrame) -> pd.DataFrame:
    """The parameters that a reader needs to tell the runs apart."""
    names = [name for name in table if name in ("problem", "k", "refinement", *varying(table))]
    essential = [name for name in names if name not in STOPPING_RULES]
    return table[names if table.duplicated(essential).any() else essential]


def formatted_rates(runs: xr.Dataset, quantity: str) -> list[str]:
    """`rate ± standard error` for each run, or a dash."""
    fits = zip(runs[f"rate_{quantity}"].values, runs[f"rate_{quantity}_stderr"].values, strict=True)
    return ["–" if math.isnan(rate) else f"{rate:z.2f} ± {stderr:.2f}" for rate, stderr in fits]


def influence(dataset: xr.Dataset, parameter: str, quantity: str = "energy_error") -> pd.DataFrame:
    """The rates of runs that differ in `parameter` alone: a row for each such group.

    There is a column for each value, then `spread`, the largest rate less the smallest, and
    `stderr`, the largest standard error: a spread below about twice that shows no influence.
    """
    runs = as_runs(dataset)
    table = parameters(runs)
    if parameter not in table:
        raise unknown_name("parameter", parameter, table.columns)
    fit = columns(rates(runs, quantity), ["rate", "stderr"])
    fit["value"] = table[parameter].map(show)
    fit = fit[fit["value"] != ""]
    table = table.loc[fit.index]
    others = distinguishing(table).drop(columns=parameter, errors="ignore")
    fit["runs"] = [label(row) for row in others.to_dict("records")]
    result = fit.pivot_table("rate", "runs", "value", sort=False).rename_axis(columns=parameter)
    result = result[result.count(axis=1) > 1]
    return result.assign(
        spread=result.max(axis=1) - result.min(axis=1),
        stderr=fit.groupby("runs")["stderr"].max().reindex(result.index),
    )
