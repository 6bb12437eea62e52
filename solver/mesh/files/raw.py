"""From the elements that a file lists to a mesh."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from solver.arrays import Floats, Integers
from solver.errors import InputError
from solver.mesh import Mesh, PolytopeMesh, SimplexMesh

# The faces of the solids with 4, 5, 6 and 8 corners, in the order that Gmsh and VTK share.
_FACES = {
    4: [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]],
    5: [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    6: [[0, 1, 2], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    8: [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}

Loop = list[int]


@dataclass
class RawMesh:
    """Points, and elements of each dimension with 0-based vertices, in the order of the file.

    An element is a list of corners. A general polyhedron is its list of vertex loops, kept in
    `polyhedra` under its position among the elements.
    """

    points: Floats
    elements: dict[int, list[Loop]] = field(default_factory=dict)
    polyhedra: dict[int, list[Loop]] = field(default_factory=dict)
    groups: dict[int, dict[str, list[Loop]]] = field(default_factory=dict)

    def add(self, dim: int, rows: list[Loop], tags: Sequence[str] = ()) -> None:
        self.elements.setdefault(dim, []).extend(rows)
        for tag in tags:
            self.tag(dim, rows, tag)

    def add_polyhedron(self, faces: list[Loop]) -> None:
        self.polyhedra[len(self.elements.get(3, []))] = faces
        self.add(3, [sorted({vertex for face in faces for vertex in face})])

    def tag(self, dim: int, rows: list[Loop], name: str) -> None:
        self.groups.setdefault(dim, {}).setdefault(name, []).extend(rows)


def assemble(raw: RawMesh) -> Mesh:
    """The elements of the highest dimension become cells, and the groups one below tags."""
    dim = max((dim for dim, rows in raw.elements.items() if rows), default=0)
    if dim < 2:
        raise InputError(
            "it has no cells in 2D or 3D; export them too (Gmsh omits those in no physical group)"
        )
    cells, tags = raw.elements[dim], raw.groups.get(dim - 1, {})
    used = _vertices(cells, len(raw.points))
    points = _coordinates(raw.points[used], dim)
    numbers = np.full(len(raw.points), -1)
    numbers[used] = np.arange(len(used))
    new = numbers.tolist()

    def renumbered(rows: list[Loop]) -> list[Loop]:
        return [[new[vertex] for vertex in row] for row in rows]

    sides = {}
    for name, rows in tags.items():
        _vertices(rows, len(raw.points))
        # A group may reach into parts of the geometry whose cells were not saved.
        sides[name] = [row for row in renumbered(rows) if -1 not in row]
    cells = renumbered(cells)
    polyhedra = {index: renumbered(faces) for index, faces in raw.polyhedra.items()}
    tetrahedral = all(sorted(map(len, map(set, faces))) == [3] * 4 for faces in polyhedra.values())
    if tetrahedral and all(len(cell) == dim + 1 for cell in cells):
        return SimplexMesh.from_cells(points, cells, sides)
    if dim == 2:
        return PolytopeMesh.from_polygons(points, cells, sides)
    solids = [
        polyhedra[index] if index in polyhedra else _faces(cell) for index, cell in enumerate(cells)
    ]
    return PolytopeMesh.from_polyhedra(points, solids, sides)


def positions(labels: Integers, wanted: Integers) -> Integers:
    """Where the `wanted` vertex numbers stand among the `labels` that a file gives its points."""
    known, first = np.unique(labels, return_index=True)
    if len(known) < len(labels):
        raise InputError("two vertices have the same number; export the mesh again")
    missing = ~np.isin(wanted, known)
    if missing.any():
        raise InputError(f"an element uses vertex {wanted[missing][0]}, which is not listed")
    return first[np.searchsorted(known, wanted)]


def _faces(corners: Loop) -> list[Loop]:
    if len(corners) not in _FACES:
        raise InputError(f"a solid with {len(corners)} corners is unknown; list its faces in VTU")
    return [[corners[corner] for corner in face] for face in _FACES[len(corners)]]


def _vertices(rows: list[Loop], count: int) -> Integers:
    used = np.unique(np.fromiter((vertex for row in rows for vertex in row), dtype=np.int64))
    if len(used) and not 0 <= used[0] <= used[-1] < count:
        raise InputError(f"an element uses a vertex outside the {count} that are listed")
    return used


def _coordinates(points: Floats, dim: int) -> Floats:
    usable = (np.abs(points) < 1e50).all(axis=1)  # beyond, squared volumes overflow
    if not usable.all():
        bad = points[usable.argmin()].tolist()
        raise InputError(f"a vertex lies at {bad}; give finite coordinates below 1e50")
    if points.shape[1] < dim:
        raise InputError(
            f"the cells are {dim}D, but the vertices have {points.shape[1]} coordinates"
        )
    extents = np.ptp(points, axis=0) if len(points) else np.zeros(3)
    if points.shape[1] > dim and extents[2] > 1e-7 * extents.max():
        raise InputError(
            f"this is a surface in space, with z from {points[:, 2].min():g} to "
            f"{points[:, 2].max():g}; put a 2D mesh in the plane z = 0, or save the volume cells "
            "of a 3D mesh (in Gmsh, put the volumes in a physical group)"
        )
    return points[:, :dim] + 0.0
