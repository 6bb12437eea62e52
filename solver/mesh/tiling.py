"""Fill boxes with simplices, or with a pattern of polygons or prisms."""

from itertools import permutations

import numpy as np

from solver.arrays import Floats, Integers
from solver.errors import unknown_name
from solver.mesh.base import Mesh
from solver.mesh.indexing import number, row_keys
from solver.mesh.polytopes.mesh import PolytopeMesh
from solver.mesh.simplex import SimplexMesh
from solver.mesh.voronoi import voronoi_cells

CELL_KINDS = ("simplices", "quadrilaterals", "voronoi")

_UNIT_SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])


def cell_kind(written: object) -> str:
    """The one of `CELL_KINDS` that is meant, in any letter case."""
    kind = str(written).casefold()
    if kind not in CELL_KINDS:
        raise unknown_name("kind of cell", written, CELL_KINDS)
    return kind


def tile(boxes: Floats, kind: str, slit: bool = False) -> tuple[Floats, list[Integers]]:
    """Points and the vertices of each cell, in `boxes` (B, 2, n) given by a diagonal's ends.

    With `slit`, the two banks of the positive x-axis get vertices of their own.
    """
    pattern = _pattern(kind, boxes.shape[2])
    start, diagonal = boxes[:, :1], boxes[:, 1:] - boxes[:, :1]
    local = np.vstack(pattern)
    if kind != "simplices":
        # Neighbouring boxes get mirror images, so that their vertices meet.
        local = np.where(start / diagonal % 2 == 1, 1 - local, local)
    # Adding zero turns -0.0, which would flip a polar angle, into 0.0.
    corners = start + diagonal * local + 0.0  # (B, corners of the pattern, n)
    is_below = slit & (boxes[:, :, 1].mean(axis=1, keepdims=True) < 0)
    on_lower_bank = is_below & (corners[..., 1] == 0) & (corners[..., 0] > 0)
    corners = corners.reshape(-1, boxes.shape[2])
    first, numbers = _by_first_use([*corners.T, on_lower_bank.ravel()])
    sizes = np.tile([len(cell) for cell in pattern], len(boxes))
    return corners[first], np.split(numbers, np.cumsum(sizes)[:-1])


def tiled_mesh(points: Floats, cells: list[Integers], kind: str) -> Mesh:
    """The mesh of what `tile` returns."""
    if kind == "simplices":
        return SimplexMesh.from_cells(points, cells)
    if points.shape[1] == 2:
        return PolytopeMesh.from_polygons(points, cells)
    return PolytopeMesh.from_polyhedra(points, [_prism_faces(cell.tolist()) for cell in cells])


def _pattern(kind: str, dim: int) -> list[Floats]:
    """The corners of each cell in the unit square or cube."""
    if kind == "simplices":
        # Kuhn's simplices: one for each path along the edges between the diagonal's ends.
        return [np.tri(dim + 1, dim, -1)[:, list(axes)] for axes in permutations(range(dim))]
    loops = voronoi_cells() if kind == "voronoi" else [_UNIT_SQUARE]
    if dim == 2:
        return loops
    return [np.vstack([np.insert(loop, 2, z, axis=1) for z in (0, 1)]) for loop in loops]


def _by_first_use(columns: list[Floats]) -> tuple[Integers, Integers]:
    """Number equal rows alike, in the order in which they appear: first positions, numbers."""
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in columns])
    _, first, inverse = np.unique(row_keys(ranks), return_index=True, return_inverse=True)
    return np.sort(first), number(first)[1][inverse]


def _prism_faces(vertices: list[int]) -> list[list[int]]:
    count = len(vertices) // 2
    low, high = vertices[:count], vertices[count:]
    return [low, high, *([low[i - 1], low[i], high[i], high[i - 1]] for i in range(count))]
