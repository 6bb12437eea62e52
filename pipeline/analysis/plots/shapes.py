"""The true shapes of cells and sides, as lines and small triangles."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation, UniformTriRefiner

from solver.arrays import Floats, Integers
from solver.mesh import Mesh

DRAWN_TRIANGLES = 8_000
DRAWN_SEGMENTS = 20_000


def split_triangle(count: float) -> tuple[Floats, Integers]:
    """Barycentric points (Q, 3), and at most `count` triangles on them, but at least one."""
    halvings = int(np.clip(np.log(count) / np.log(4), 0, 4))
    whole = Triangulation([0, 1, 0], [0, 0, 1], [[0, 1, 2]])
    split = UniformTriRefiner(whole).refine_triangulation(subdiv=halvings)
    return np.column_stack([1 - split.x - split.y, split.x, split.y]), split.triangles


def true_points(mesh: Mesh, simplices: Integers, vertices: Integers, barycentric: Floats) -> Floats:
    """(K, Q, n) the points `barycentric` (Q, k) between `vertices` (K, k) of the `simplices`."""
    straight = barycentric @ mesh.subdivision.simplices.points[vertices]
    return mesh.map_points(simplices, straight.transpose(2, 0, 1)).transpose(1, 2, 0)


def on_sides(mesh: Mesh, sides: Integers, barycentric: Floats) -> Floats:
    """(K, Q, n) the same for `sides` of the subdivision's simplices."""
    simplices = mesh.subdivision.simplices
    return true_points(mesh, simplices.side_cells[sides, 0], simplices.sides[sides], barycentric)


def side_curves(mesh: Mesh, sides: Integers) -> Floats:
    """(K, Q, 2) points along `sides` of a planar mesh's subdivision."""
    segments = int(np.clip(DRAWN_SEGMENTS / (len(sides) + 1), 4, 32)) if mesh.is_curved else 1
    return on_sides(mesh, sides, np.linspace([1, 0], [0, 1], segments + 1))


def draw_curves(ax: Axes, curves: Floats, colour: str, width: float) -> None:
    # One line with gaps is far quicker to draw than a collection of segments.
    x, y = np.pad(curves, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
    ax.plot(x, y, color=colour, linewidth=width)


def bounds(mesh: Mesh) -> tuple[Floats, Floats]:
    """The least and the largest coordinates. Curved sides may reach beyond their vertices."""
    points = mesh.points
    if mesh.is_curved:
        sides = mesh.tagged("boundary")
        if mesh.dim == 2:
            points = side_curves(mesh, sides)
        else:
            points = on_sides(mesh, sides, split_triangle(DRAWN_TRIANGLES / len(sides))[0])
    return points.reshape(-1, mesh.dim).min(0), points.reshape(-1, mesh.dim).max(0)


def line_width(sides: int) -> float:
    return float(np.clip(20 / np.sqrt(sides), 0.1, 0.9))
