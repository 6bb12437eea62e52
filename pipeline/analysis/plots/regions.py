"""Regions in pictures: their colours, and the lines between them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from pipeline.analysis.plots.shapes import draw_curves, side_curves
from pipeline.analysis.plots.style import COLOURS, literal
from solver.arrays import Floats, Integers
from solver.mesh import Mesh
from solver.mesh.geometry import signed_volumes
from solver.output.regions import region_numbers

_MOST_IN_LEGEND, LEGEND_COLUMNS = 14, 3


def simplex_regions(mesh: Mesh) -> Integers:
    """The `region_numbers` of the subdivision's simplices."""
    return region_numbers(mesh)[mesh.subdivision.cell]


def region_colours(mesh: Mesh, plain: tuple[float, float, float] = (1, 1, 1)) -> Floats:
    """(regions + 1, 3) pale colours by region number, darker on the palette's second round."""
    rounds, index = np.divmod(np.arange(len(mesh.regions)), len(COLOURS))
    strength = np.where(rounds % 2, 0.75, 0.4)[:, None]
    return np.vstack([plain, 1 - strength * (1 - to_rgba_array(COLOURS)[index, :3])])


def name_regions(ax: Axes, mesh: Mesh, shown: Integers) -> None:
    """A legend of the regions with the numbers `shown`, above the axes."""
    names, colours = ["", *mesh.regions], region_colours(mesh)
    numbers = np.unique(shown[shown > 0])
    if 0 < len(numbers) <= _MOST_IN_LEGEND:
        ax.legend(
            [Patch(facecolor=colours[number]) for number in numbers],
            [literal(names[number]) for number in numbers],
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=LEGEND_COLUMNS,
            fontsize="small",
            frameon=False,
        )


def fill_regions(ax: Axes, mesh: Mesh) -> None:
    """Colour the regions of a planar mesh, each as one shape within its outline."""
    simplices, numbers = mesh.subdivision.simplices, simplex_regions(mesh)
    around = np.append(numbers, 0)[simplices.side_cells]
    colours = region_colours(mesh)
    for number in np.unique(numbers[numbers > 0]):
        inside = around == number
        sides = np.flatnonzero(inside[:, 0] != inside[:, 1])
        ends = simplices.sides[sides]
        cells = simplices.side_cells[sides, inside[sides].argmax(axis=1)]
        apexes = simplices.cells[cells].sum(axis=1) - ends.sum(axis=1)
        # Each side is run through with the region on its left, so holes stay empty.
        backwards = signed_volumes(simplices.points[np.column_stack([ends, apexes])]) < 0
        curves = side_curves(mesh, sides)
        curves[backwards], ends[backwards] = curves[backwards, ::-1], ends[backwards, ::-1]
        loops = [Path(curves[loop].reshape(-1, 2)) for loop in _loops(ends)]
        outline = Path.make_compound_path(*loops)
        ax.add_artist(PathPatch(outline, facecolor=colours[number], linewidth=0))
    name_regions(ax, mesh, numbers)


def _loops(ends: Integers) -> list[list[int]]:
    """Directed edges (K, 2) joined into closed loops, as lists of their indices."""
    successors = np.empty(len(ends), dtype=np.int64)
    successors[np.argsort(ends[:, 1])] = np.argsort(ends[:, 0])
    following, loops = dict(enumerate(successors.tolist())), []
    for edge in range(len(ends)):
        loop = []
        while edge in following:
            loop.append(edge)
            edge = following.pop(edge)
        loops += [loop] if loop else []
    return loops


def draw_interfaces(ax: Axes, mesh: Mesh, colour: str = "white") -> None:
    """Lines between the regions of a planar mesh, over a coloured field."""
    first, second = mesh.subdivision.simplices.side_cells.T
    numbers = simplex_regions(mesh)
    sides = np.flatnonzero((second >= 0) & (numbers[first] != numbers[second]))
    if len(sides):
        draw_curves(ax, side_curves(mesh, sides), colour, 0.8)
