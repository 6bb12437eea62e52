"""Coarse meshes of the built-in domains."""

from itertools import permutations

import numpy as np

from solver.arrays import Floats
from solver.errors import unknown_name
from solver.mesh.base import Mesh
from solver.mesh.indexing import frozen
from solver.mesh.shapes import SHAPES, Shape
from solver.mesh.simplex import SimplexMesh

DOMAINS = tuple(SHAPES)
CELL_KINDS = ("simplices",)


def domain(name: str, cells: str = "simplices") -> Mesh:
    """A coarse mesh of one of `DOMAINS`, with cells of one of `CELL_KINDS` and a tagged boundary."""
    if name.casefold() not in DOMAINS:
        raise unknown_name("domain", name, DOMAINS)
    if cells.casefold() not in CELL_KINDS:
        raise unknown_name("kind of cell", cells, CELL_KINDS)
    shape = SHAPES[name.casefold()]
    boxes = np.array(shape.boxes, dtype=float)
    dim = boxes.shape[2]
    paths = [np.tri(dim + 1, dim, -1)[:, list(axes)] for axes in permutations(range(dim))]
    corners = [start + (end - start) * path for start, end in boxes for path in paths]
    mesh = SimplexMesh.from_cells(*_merge(corners, shape.slit))
    _tag(mesh, shape)
    return mesh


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


def _tag(mesh: Mesh, shape: Shape) -> None:
    simplices, _, side = mesh.subdivision
    boundary = simplices.tagged("boundary")
    centres = simplices.points[simplices.sides[boundary]].mean(axis=1).T
    inside = simplices.points[simplices.cells[simplices.side_cells[boundary, 0]]].mean(axis=1).T
    for name, select in shape.tags.items():
        simplices.tags[name] = frozen(boundary[select(centres, inside)])
        mesh.tags[name] = frozen(np.unique(side[simplices.tags[name]]))
