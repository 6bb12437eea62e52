"""Matplotlib plots of histories and levels. Each draws into `ax`, or a new one, and returns it."""

from pipeline.analysis.plots.fields import plot_solution, plot_volume_fraction
from pipeline.analysis.plots.histories import plot_energy, plot_history
from pipeline.analysis.plots.influence import plot_influence
from pipeline.analysis.plots.meshes import plot_mesh
from pipeline.analysis.plots.slopes import slope_triangle

__all__ = [
    "plot_energy",
    "plot_history",
    "plot_influence",
    "plot_mesh",
    "plot_solution",
    "plot_volume_fraction",
    "slope_triangle",
]
