"""Pictures of meshes."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LightSource
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from pipeline.analysis.plots.style import axes_or_new
from solver.arrays import Floats
from solver.errors import InputError
from solver.mesh import Mesh, PolytopeMesh

CELLS_IN_ZOOM = 300


def plot_mesh(mesh: Mesh, ax: Axes | None = None, zoom: bool = False) -> Axes:
    """The sides of a planar mesh, or the boundary faces in space, which need a "3d" projection.

    `zoom` shows about 300 cells around the smallest one of a planar mesh.
    """
    if mesh.dim == 3:
        if zoom or (ax is not None and ax.name != "3d"):
            raise InputError("a mesh in space needs axes with projection='3d', and has no zoom")
        return _plot_surface(mesh, axes_or_new(ax, "3d"))
    ax = axes_or_new(ax)
    simplices, _, owners = mesh.subdivision
    ends = simplices.points[simplices.sides[owners >= 0]]  # (sides, 2, 2)
    label_plane(ax)
    if zoom:
        centre, radius = _finest_patch(mesh)
        low = np.maximum(centre - radius, mesh.points.min(0) - radius / 20)
        high = np.minimum(centre + radius, mesh.points.max(0) + radius / 20)
        ends = ends[((ends.max(1) >= low) & (ends.min(1) <= high)).all(1)]
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        ax.ticklabel_format(scilimits=(-2, 4))
    # One line with gaps is far quicker to draw than a collection of segments.
    x, y = np.pad(ends, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
    ax.plot(x, y, color="0.1", linewidth=_line_width(len(ends)))
    return ax


def label_plane(ax: Axes) -> None:
    ax.set(aspect="equal", xlabel="x", ylabel="y")
    ax.margins(0.02)
    ax.spines[:].set_visible(False)  # a frame would look like the boundary
    ax.locator_params(nbins=4)


def _line_width(sides: int) -> float:
    return float(np.clip(20 / np.sqrt(sides), 0.1, 0.9))


def _finest_patch(mesh: Mesh) -> tuple[Floats, float]:
    """The centre and half the side of a square around the smallest cell."""
    simplices, owners, _ = mesh.subdivision
    first_simplices = np.searchsorted(owners, np.arange(mesh.n_cells))
    centres = simplices.points[simplices.cells[first_simplices]].mean(1)
    centre = centres[np.argmin(mesh.volumes)]
    if mesh.n_cells <= CELLS_IN_ZOOM:
        return centre, float(np.ptp(mesh.points, axis=0).max())
    radius = np.sort(abs(centres - centre).max(1))[CELLS_IN_ZOOM]
    # Around a point singularity even few cells span more scales than the eye can resolve.
    return centre, float(min(radius, 40 * np.sqrt(mesh.volumes.min())))


def _boundary_faces(mesh: Mesh) -> list[Floats]:
    if isinstance(mesh, PolytopeMesh):
        loops = [list(face) for cell in mesh.polyhedra() for face in cell]
        uses = Counter(frozenset(loop) for loop in loops)
        return [mesh.points[loop] for loop in loops if uses[frozenset(loop)] == 1]
    simplices = mesh.subdivision.simplices
    return list(simplices.points[simplices.sides[simplices.tagged("boundary")]])


def _plot_surface(mesh: Mesh, ax: Any) -> Axes:
    faces = _boundary_faces(mesh)
    normals = np.array([np.cross(face, np.roll(face, -1, axis=0)).sum(0) for face in faces])
    light = LightSource(azdeg=70, altdeg=55).direction
    brightness = 0.7 + 0.3 * abs(normals @ light) / np.linalg.norm(normals, axis=1)
    colours = brightness[:, None] * np.array([0.88, 0.95, 1.0])
    width = _line_width(3 * len(faces))
    ax.add_collection3d(
        Poly3DCollection(faces, facecolors=colours, edgecolors="0.1", linewidths=width)
    )
    limits = zip(mesh.points.min(0), mesh.points.max(0), strict=True)
    for name, limit in zip("xyz", limits, strict=True):
        ax.set(**{f"{name}lim": limit, f"{name}label": name})
        getattr(ax, f"{name}axis").set_major_locator(MaxNLocator(2))
    ax.set_box_aspect(np.ptp(mesh.points, axis=0), zoom=0.9)
    ax.view_init(elev=25, azim=35)  # from the octant that the Fichera domain lacks
    ax.grid(False)
    return ax
