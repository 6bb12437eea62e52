"""Several views of a level or a mesh in one picture."""

from collections.abc import Callable
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from pipeline.analysis.plots import plot_mesh, plot_solution
from pipeline.analysis.plots.shapes import draw_curves, on_sides, side_curves, split_triangle
from pipeline.analysis.plots.style import COLOURS, literal
from pipeline.analysis.plots.views import views
from solver import Level, Problem
from solver.arrays import Integers
from solver.mesh import Mesh, mesh_from_arrays
from solver.mesh.geometry import unit_normals

MAX_PANELS = 36
PANEL_INCHES = np.array([4.2, 3.5])
LIGHT = np.array([0.1, 0.5, 0.85])  # at another angle to each axis
TAG_COLOUR, REGION_COLOUR = COLOURS[1], COLOURS[0]


class Panel(NamedTuple):
    title: str
    draw: Callable[[Any], object]
    dim: int = 2


def save_panels(path: Path, panels: list[Panel]) -> None:
    shown = panels[:MAX_PANELS]
    rows = ceil(len(shown) / (3 if len(shown) <= 9 else 6))
    columns = ceil(len(shown) / rows)
    figure = Figure(tuple(PANEL_INCHES * (columns, rows)), layout="constrained")
    for number, panel in enumerate(shown, 1):
        ax = figure.add_subplot(rows, columns, number, projection="3d" if panel.dim == 3 else None)
        panel.draw(ax)
        legend = ax.get_legend()  # It stands where the title would.
        title = ", ".join(filter(None, [literal(panel.title), ax.get_title()]))
        if legend:
            ax.set_title("")
            legend.set_title(title)
        else:
            ax.set_title(title, fontsize="medium")
    if len(panels) > len(shown):
        figure.suptitle(f"{len(panels) - len(shown)} more are not shown")
    figure.savefig(path, dpi=130, bbox_inches="tight")
    print(f"Picture: {path}")


def level_panels(level: Level, problem: Problem) -> list[Panel]:
    mesh, count = level.mesh, problem.components
    panels = [
        Panel(f"level {level.index}: {mesh.n_cells:,} cells", partial(plot_mesh, mesh), mesh.dim)
    ]
    for component in range(count):
        title = "solution" if count == 1 else f"solution, component {component + 1}"
        panels.append(Panel(title, partial(plot_solution, level, component=component)))
    return panels + [Panel(v.title.lower(), v.draw, v.dim) for v in views(level, problem)]


def group_panels(mesh: Mesh) -> list[Panel]:
    """Tags and regions may overlap, so each gets a view of its own."""
    simplices, cell, _ = mesh.subdivision
    panels = [Panel(f"{mesh.n_cells:,} cells", partial(plot_mesh, mesh), mesh.dim)]
    for name, sides in simplices.tags.items():
        panels.append(Panel(f"tag {name}", partial(_mark, mesh, sides, TAG_COLOUR), mesh.dim))
    for name, cells in mesh.regions.items():
        if mesh.dim == 2:
            draw = partial(_fill, mesh, name, cells)
        else:
            inside = np.append(np.isin(cell, cells), False)[simplices.side_cells]
            draw = partial(_mark, mesh, np.flatnonzero(inside.sum(axis=1) == 1), REGION_COLOUR)
        panels.append(Panel(f"region {name}", draw, mesh.dim))
    return panels


def _without_regions(mesh: Mesh) -> Mesh:
    arrays = mesh.to_arrays()
    return mesh_from_arrays({key: arrays[key] for key in arrays if not key.startswith("region_")})


def _fill(mesh: Mesh, name: str, cells: Integers, ax: Any) -> None:
    plot_mesh(_without_regions(mesh).with_regions({name: cells}), ax)
    if ax.get_legend():
        ax.get_legend().remove()


def _mark(mesh: Mesh, sides: Integers, colour: str, ax: Any) -> None:
    """Draw `sides` of the subdivision over a faint mesh."""
    plot_mesh(_without_regions(mesh), ax)
    for line in ax.lines:
        line.set_alpha(0.3)
    for surface in ax.collections:
        surface.set(alpha=0.1, edgecolor=(0, 0, 0, 0.12))
    if not len(sides):
        return
    if mesh.dim == 2:
        draw_curves(ax, side_curves(mesh, sides), colour, 3)
    else:
        points, pieces = split_triangle(2000 / len(sides) if mesh.is_curved else 1)
        faces = on_sides(mesh, sides, points)[:, pieces].reshape(-1, 3, 3)
        ax.computed_zorder = False  # What lies behind or inside must show too.
        light = 0.65 + 0.35 * abs(unit_normals(faces) @ LIGHT)
        shades = light[:, None] * to_rgb(colour)
        colours = {"facecolors": shades, "edgecolors": (1, 1, 1, 0.5), "linewidths": 0.3}
        ax.add_collection3d(Poly3DCollection(faces, zorder=3, **colours))
