"""Pictures of a level's solution. A domain in space is cut across z."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from numpy.typing import ArrayLike

from pipeline.analysis.plots.meshes import label_plane
from pipeline.analysis.plots.regions import draw_interfaces, simplex_regions
from pipeline.analysis.plots.shapes import DRAWN_TRIANGLES, bounds, split_triangle, true_points
from pipeline.analysis.plots.style import axes_or_new
from solver import Level, Problem
from solver.arrays import Floats
from solver.errors import InputError
from solver.mesh import Mesh
from solver.output.fields import derived_fields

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
        image = _plane(
            ax, level.mesh, lambda points: potential.at(points)[component], is_split=True
        )
    return _finish(ax, image, "u" if count == 1 else f"$u_{component + 1}$")


def plot_volume_fraction(level: Level, problem: Problem, ax: Axes | None = None) -> Axes:
    """The optimal design's material distribution Λ(|Π⁰ G u_ℓ|)."""
    fraction = derived_fields(level, problem).get("volume_fraction")
    if fraction is None:
        raise InputError("only the density 'optimal-design' has a volume fraction")
    ax, mesh = axes_or_new(ax), level.mesh
    colours: dict[str, Any] = {"cmap": "cividis", "vmin": 0, "vmax": 1}
    if mesh.dim == 3:
        image = _section(ax, mesh, lambda points: _by_simplex(mesh, fraction, points), **colours)
    else:
        # Equal values at the corners are constant too, and much quicker to draw than polygons.
        image = _plane(
            ax, mesh, lambda points: np.repeat(fraction, len(points)), mesh.is_curved, **colours
        )
    return _finish(ax, image, "volume fraction Λ")


def _plane(
    ax: Axes, mesh: Mesh, field: Callable[[Floats], Floats], is_split: bool, **colours: Any
) -> ScalarMappable:
    """Draw a `field` of barycentric points on the simplices, or on small triangles in them."""
    simplices = mesh.subdivision.simplices
    barycentric, pieces = split_triangle(DRAWN_TRIANGLES / simplices.n_cells if is_split else 1)
    # Every simplex gets its own points, as the field may jump.
    each = np.arange(simplices.n_cells)
    x, y = true_points(mesh, each, simplices.cells, barycentric).reshape(-1, 2).T
    triangles = (pieces + len(barycentric) * each[:, None, None]).reshape(-1, 3)
    values = field(barycentric).ravel()
    draw_interfaces(ax, mesh)
    return ax.tripcolor(
        x, y, values, triangles=triangles, shading="gouraud", rasterized=True, **colours
    )


def _section(
    ax: Axes, mesh: Mesh, field: Callable[[Floats], Floats], **colours: Any
) -> ScalarMappable:
    low, high = bounds(mesh)
    height = 0.45 * low[2] + 0.55 * high[2]  # off the middle, where faces tend to lie
    x, y = np.linspace(low[:2], high[:2], 2 * PIXELS_IN_SECTION + 1)[1::2].T
    points = np.stack(np.broadcast_arrays(x, y[:, None], height), axis=-1).reshape(-1, 3)
    if mesh.regions:
        numbers = _by_simplex(mesh, simplex_regions(mesh), points).reshape(len(y), len(x))
        for number in np.unique(numbers[np.isfinite(numbers)])[1:]:
            inside = np.ma.array(numbers == number, mask=np.isnan(numbers))
            ax.contour(x, y, inside, [0.5], colors="white", linewidths=0.8)
    ax.set_title(f"z = {height:.3g}", fontsize="medium")
    extent = (low[0], high[0], low[1], high[1])
    return ax.imshow(
        field(points).reshape(len(y), len(x)), origin="lower", extent=extent, **colours
    )


def _by_simplex(mesh: Mesh, values: ArrayLike, points: Floats) -> Floats:
    """The `values` (T,) of the simplices that hold the points; NaN outside."""
    return np.append(values, np.nan)[mesh.locate(points)]


def _finish(ax: Axes, image: ScalarMappable, name: str) -> Axes:
    label_plane(ax)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.05, 1)), label=name)
    return ax
