"""How a parameter changes the rates."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pipeline.analysis.plots.style import (
    axes_or_new,
    axis_label,
    degree_style,
    legend,
    light_grid,
    literal,
)
from pipeline.analysis.runs import as_runs
from pipeline.analysis.tables import comparable_rates

MAX_TICKS = 8


def plot_influence(
    dataset: xr.Dataset, parameter: str, quantity: str = "energy_error", ax: Axes | None = None
) -> Axes:
    """Rates with their standard errors; a line joins runs that differ in `parameter` alone."""
    ax = axes_or_new(ax)
    fits = comparable_rates(as_runs(dataset), parameter, quantity)
    values = list(fits["value"].unique())
    fits["position"] = [values.index(value) for value in fits["value"]]
    groups = fits.sort_values("position").groupby("runs", sort=False)
    # Side by side, so that the error bars do not cover each other.
    shifts = np.linspace(-0.1, 0.1, len(groups) + 2)[1:-1]
    for shift, (_, group) in zip(shifts, groups, strict=True):
        style = degree_style(int(group["k"].iloc[0]))
        x, rate, stderr = group["position"] + shift, group["rate"], group["stderr"]
        ax.plot(x, rate, linewidth=0.9, markersize=3.5, **style)
        ax.vlines(x, rate - stderr, rate + stderr, color=style["color"], linewidth=0.6)
    ticks = range(0, len(values), len(values) // MAX_TICKS + 1)
    ax.set_xticks(ticks, [literal(values[tick]) for tick in ticks])
    ax.set(xlabel=axis_label(parameter), ylabel=f"rate of {axis_label(quantity)}")
    low, high = min(0, ax.get_ylim()[0]), ax.get_ylim()[1]
    ax.set_ylim(low, high + 0.2 * (high - low))  # room for the legend
    degrees = {f"k = {k}": degree_style(k) for k in sorted(set(fits["k"].astype(int)))}
    legend(ax, degrees, loc="upper center", ncols=3)
    light_grid(ax)
    return ax
