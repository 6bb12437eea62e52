"""Coarse meshes of the built-in domains."""

from itertools import permutations

import numpy as np

from solver.arrays import Floats
from solver.errors import unknown_name
from solver.mesh.base import Mesh
from solver.mesh.polytopes.mesh import PolytopeMesh
from solver.mesh.shapes import SHAPES, Shape
from solver.mesh.simplex import SimplexMesh
from solver.mesh.voronoi import voronoi_cells

DOMAINS = tuple(SHAPES)
CELL_KINDS = ("simplices", "quadrilaterals", "voronoi")

_FEWEST_POLYTOPES = 6
_UNIT_SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])


def domain(name: str, cells: str = "simplices") -> Mesh:
    """A coarse, tagged mesh of one of `DOMAINS`, with cells of one of `CELL_KINDS`.

    In 3D, quadrilaterals and Voronoi cells become prisms over them.
    """
    shape_name, kind = str(name).casefold(), str(cells).casefold()
    if shape_name not in DOMAINS:
        raise unknown_name("domain", name, DOMAINS)
    if kind not in CELL_KINDS:
        raise unknown_name("kind of cell", cells, CELL_KINDS)
    shape = SHAPES[shape_name]
    if kind == "simplices":
        return _tagged(_kuhn_simplices(shape), shape)
    pattern = voronoi_cells() if kind == "voronoi" else [_UNIT_SQUARE]
    mesh = _tagged(_tiled(shape, pattern), shape)
    while mesh.n_cells < _FEWEST_POLYTOPES:
        mesh = mesh.refine_uniformly().mesh
    return mesh


def _kuhn_simplices(shape: Shape) -> SimplexMesh:
    """In each box, one simplex for each path along the edges between the diagonal's ends."""
    boxes = np.array(shape.boxes, dtype=float)
    dim = boxes.shape[2]
    paths = [np.tri(dim + 1, dim, -1)[:, list(axes)] for axes in permutations(range(dim))]
    corners = [start + (end - start) * path for start, end in boxes for path in paths]
    return SimplexMesh.from_cells(*_merge(corners, shape.slit))


def _tiled(shape: Shape, pattern: list[Floats]) -> PolytopeMesh:
    """Polygons of the unit square, or prisms over them, in each box."""
    boxes = np.array(shape.boxes, dtype=float)
    if boxes.shape[2] == 3:
        pattern = [np.vstack([np.insert(loop, 2, z, axis=1) for z in (0, 1)]) for loop in pattern]
    corners = []
    for start, end in boxes:
        # Neighbouring boxes get mirror images, so that their vertices meet.
        is_mirrored = start / (end - start) % 2 == 1
        corners += [start + (end - start) * np.where(is_mirrored, 1 - x, x) for x in pattern]
    points, cells = _merge(corners, shape.slit)
    if boxes.shape[2] == 2:
        return PolytopeMesh.from_polygons(points, cells)
    return PolytopeMesh.from_polyhedra(points, [_prism_faces(cell) for cell in cells])


def _prism_faces(vertices: list[int]) -> list[list[int]]:
    count = len(vertices) // 2
    low, high = vertices[:count], vertices[count:]
    return [low, high, *([low[i - 1], low[i], high[i], high[i - 1]] for i in range(count))]


def _merge(cells: list[Floats], slit: bool) -> tuple[Floats, list[list[int]]]:
    """Points and vertex lists from each cell's coordinates. A slit's banks are kept apart."""
    numbers: dict[tuple[float, ...], int] = {}
    lists = []
    for corners in cells:
        is_below = slit and corners[:, 1].mean() < 0
        keys = [(*x, is_below and x[1] == 0 and x[0] > 0) for x in corners.tolist()]
        lists.append([numbers.setdefault(key, len(numbers)) for key in keys])
    # Adding zero turns -0.0, which would flip a polar angle, into 0.0.
    return np.array(list(numbers))[:, :-1] + 0.0, lists


def _tagged(mesh: Mesh, shape: Shape) -> Mesh:
    simplices, _, side = mesh.subdivision
    boundary = simplices.tagged("boundary")
    centres = simplices.points[simplices.sides[boundary]].mean(axis=1).T
    inside = simplices.points[simplices.cells[simplices.side_cells[boundary, 0]]].mean(axis=1).T
    return mesh.with_tags(
        {name: side[boundary[select(centres, inside)]] for name, select in shape.tags.items()}
    )
