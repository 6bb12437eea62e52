"""Which meshes and solutions the report draws for a problem."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from pipeline.analysis.plots import plot_mesh, plot_solution, plot_volume_fraction
from pipeline.report.canvas import Canvas, Drawing
from pipeline.results import load_level, load_problem
from solver import Level
from solver.mesh import Mesh

# The degrees whose meshes the paper shows. Others stand in if the sweep has fewer than two.
PREFERRED_DEGREES = (0, 1, 3)
MAX_COMPONENTS = 3
# A zoom is drawn once the smallest cell has less than this share of the domain's area.
ZOOM_BELOW = 1e-5


def pictures(canvas: Canvas, folder: Path, rows: pd.DataFrame) -> Iterator[Drawing]:
    """The initial mesh, the last meshes of some adaptive runs, and the finest solution."""
    adaptive = rows[rows["refinement"] == "adaptive"]
    rows = (adaptive if len(adaptive) else rows.nlargest(1, "final ndof")).sort_values("k")
    preferred = rows.sort_values("k", key=lambda k: ~k.isin(PREFERRED_DEGREES), kind="stable")
    chosen = preferred[: max(2, rows["k"].isin(PREFERRED_DEGREES).sum())].sort_values("k")
    problem = load_problem(folder, chosen["run_id"].iloc[0])
    yield _mesh(
        canvas, "mesh_initial", f"Initial mesh: {problem.mesh.n_cells:,} cells", problem.mesh
    )

    levels: dict[int, Level] = {}
    for k, run_id in zip(chosen["k"], chosen["run_id"], strict=True):
        levels[k] = load_level(folder, run_id)
        if len(adaptive):
            yield _adaptive_mesh(canvas, k, levels[k])
    mesh = levels[min(levels)].mesh
    if mesh.dim == 2 and mesh.volumes.min() < ZOOM_BELOW * mesh.volumes.sum():
        caption = f"The mesh for k = {min(levels)} around its smallest cell"
        yield canvas.picture("mesh_zoom", caption, partial(plot_mesh, mesh, zoom=True))

    k, level = max(levels), levels[max(levels)]
    for component in range(min(problem.components, MAX_COMPONENTS)):
        name = "solution" if problem.components == 1 else f"solution_{component + 1}"
        caption = name.replace("_", ", component ").capitalize()
        yield canvas.picture(
            name, f"{caption}, k = {k}", partial(plot_solution, level, component=component)
        )
    if hasattr(problem.density, "volume_fraction"):
        # It is constant on each cell, so a low degree with its many cells shows it best. With
        # k = 0 it is speckled where the materials mix.
        k = min(levels.keys() - {0}, default=0)
        draw = partial(plot_volume_fraction, levels[k], problem)
        yield canvas.picture("material", f"Material distribution, k = {k}", draw)


def _adaptive_mesh(canvas: Canvas, k: int, level: Level) -> Drawing:
    mesh = level.mesh
    size = f"{mesh.n_cells:,} cells, {level.record['ndof']:,.0f} unknowns"
    return _mesh(canvas, f"mesh_k{k}", f"Adaptive mesh, k = {k}: {size}", mesh)


def _mesh(canvas: Canvas, name: str, caption: str, mesh: Mesh) -> Drawing:
    return canvas.picture(name, caption, partial(plot_mesh, mesh), mesh.dim)
