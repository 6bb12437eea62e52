"""Pictures of a level's solution. A domain in space is cut across z."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.tri import Triangulation, UniformTriRefiner

from pipeline.analysis.plots.meshes import label_plane
from pipeline.analysis.plots.style import axes_or_new
from solver import Level, Problem
from solver.arrays import Floats
from solver.errors import InputError
from solver.mesh import Mesh

DRAWN_TRIANGLES = 8_000
PIXELS_IN_SECTION = 150


def plot_solution(level: Level, ax: Axes | None = None, component: int = 0) -> Axes:
    """One component of the potential reconstruction R u_ℓ."""
    ax, potential = axes_or_new(ax), level.solution.potential
    count = len(potential.means)
    if not 0 <= component < count:
        raise InputError(f"component = {component!r}: use a number from 0 to {count - 1}")
    if level.mesh.dim == 3:
        image = _section(ax, level.mesh, lambda points: level.evaluate(points)[:, component])
    else:
        simplices = level.mesh.subdivision.simplices
        barycentric, pieces = _split_triangle(DRAWN_TRIANGLES / simplices.n_cells)
        # Every cell gets its own points, as the function may jump.
        x, y = (barycentric @ simplices.points[simplices.cells]).reshape(-1, 2).T
        triangles = pieces + len(barycentric) * np.arange(simplices.n_cells)[:, None, None]
        values = potential.at(barycentric)[component].ravel()
        image = ax.tripcolor(
            x, y, values, triangles=triangles.reshape(-1, 3), shading="gouraud", rasterized=True
        )
    return _finish(ax, image, "u" if count == 1 else f"$u_{component + 1}$")


def plot_volume_fraction(level: Level, problem: Problem, ax: Axes | None = None) -> Axes:
    """The optimal design's material distribution Λ(|Π⁰ G u_ℓ|)."""
    if not hasattr(problem.density, "volume_fraction"):
        raise InputError("only the density 'optimal-design' has a volume fraction")
    ax, mesh = axes_or_new(ax), level.mesh
    fraction = problem.density.volume_fraction(level.solution.gradient.means)
    colours: dict[str, Any] = {"cmap": "cividis", "vmin": 0, "vmax": 1}
    if mesh.dim == 3:
        image = _section(ax, mesh, lambda points: fraction[mesh.locate(points)], **colours)
    else:
        simplices = mesh.subdivision.simplices
        # Equal values at the corners are constant too, and much quicker to draw than polygons.
        x, y = simplices.points[simplices.cells].reshape(-1, 2).T
        colours |= {"triangles": np.arange(len(x)).reshape(-1, 3), "shading": "gouraud"}
        image = ax.tripcolor(x, y, np.repeat(fraction, 3), rasterized=True, **colours)
    return _finish(ax, image, "volume fraction Λ")


def _split_triangle(count: float) -> tuple[Floats, Any]:
    """Barycentric points (Q, 3), and at most `count` triangles on them, but at least one."""
    halvings = int(np.clip(np.log(count) / np.log(4), 0, 4))
    whole = Triangulation([0, 1, 0], [0, 0, 1], [[0, 1, 2]])
    split = UniformTriRefiner(whole).refine_triangulation(subdiv=halvings)
    return np.column_stack([1 - split.x - split.y, split.x, split.y]), split.triangles


def _section(
    ax: Axes, mesh: Mesh, field: Callable[[Floats], Floats], **colours: Any
) -> ScalarMappable:
    low, high = mesh.points.min(0), mesh.points.max(0)
    height = 0.45 * low[2] + 0.55 * high[2]  # off the middle, where faces tend to lie
    x, y = np.linspace(low[:2], high[:2], 2 * PIXELS_IN_SECTION + 1)[1::2].T
    points = np.stack(np.broadcast_arrays(x, y[:, None], height), axis=-1).reshape(-1, 3)
    inside = mesh.locate(points) >= 0
    values = np.full(len(points), np.nan)
    values[inside] = field(points[inside])
    ax.set_title(f"z = {height:.3g}", fontsize="medium")
    extent = (low[0], high[0], low[1], high[1])
    return ax.imshow(values.reshape(len(y), len(x)), origin="lower", extent=extent, **colours)


def _finish(ax: Axes, image: ScalarMappable, name: str) -> Axes:
    label_plane(ax)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=name)
    return ax
