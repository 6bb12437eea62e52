"""VTK's unstructured grids. meshio fails on those that mix polyhedra."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

from solver.arrays import Integers
from solver.errors import InputError
from solver.mesh.files.numbers import to_integers, truncated
from solver.mesh.files.others import marker_name
from solver.mesh.files.raw import Loop, RawMesh
from solver.mesh.files.vtu_arrays import VtkFile
from solver.text import read_bytes

TRIANGLE, POLYGON, QUAD, TETRAHEDRON, POLYHEDRON = 5, 7, 9, 10, 42
# For each shape's dimension and corners: its cell types, of order one and higher.
_SHAPES = {
    (0, (0,)): (1, 2),
    (1, (0, 1)): (3, 21, 35, 68),
    (2, (0, 1, 2)): (TRIANGLE, 22, 34, 69),
    (2, (0, 1, 2, 3)): (QUAD, 23, 28, 70),
    (2, (0, 1, 3, 2)): (8,),
    (3, (0, 1, 2, 3)): (TETRAHEDRON, 24, 71),
    (3, (0, 1, 2, 3, 4)): (14, 27),
    (3, (0, 1, 2, 3, 4, 5)): (13, 26, 32, 73),
    (3, (0, 1, 2, 3, 4, 5, 6, 7)): (12, 25, 29, 72),
    (3, (0, 1, 3, 2, 4, 5, 7, 6)): (11,),
}
_TYPES = {kind: shape for shape, kinds in _SHAPES.items() for kind in kinds}


def read_vtu(path: Path) -> RawMesh:
    file = VtkFile(read_bytes(path))
    pieces = file.root.findall("UnstructuredGrid/Piece")
    if len(pieces) != 1:
        raise InputError(f"it has {len(pieces)} pieces of an unstructured grid; save it with one")
    (piece,) = pieces
    arrays = {array.get("Name", "").lower(): array for array in piece.findall("Cells/DataArray")}

    def integers(name: str) -> Integers:
        if name not in arrays:
            raise InputError(f"the cells lack the array {name!r}; export the mesh again")
        return to_integers(file.values(arrays[name]), f"the array {name}")

    mesh = _points(file, piece)
    kinds, cells = integers("types").tolist(), _split(integers("connectivity"), integers("offsets"))
    if not len(kinds) == len(cells) == _count(piece, "NumberOfCells"):
        raise truncated("the list of cells")
    faces = _faces(integers, "faces" in arrays) if POLYHEDRON in kinds else []
    markers = _markers(file, piece, len(kinds))
    for index, (kind, nodes) in enumerate(zip(kinds, cells, strict=True)):
        if kind == POLYHEDRON and index < len(faces):
            mesh.add_polyhedron(faces[index])
        elif kind == POLYGON:
            mesh.add(2, [nodes], markers[index])
        elif kind in _TYPES and len(nodes) >= len(_TYPES[kind][1]):
            dim, corners = _TYPES[kind]
            mesh.add(dim, [[nodes[corner] for corner in corners]], markers[index])
        else:
            raise InputError(
                f"cell {index} of VTK type {kind} with {len(nodes)} vertices is not supported; "
                "convert it to simplices, polygons or polyhedra"
            )
    return mesh


def _count(element: Element, name: str) -> int:
    text = element.get(name, "").strip()
    if not text.isdecimal():
        raise InputError(f"{name} = {text!r} is not a count; export the mesh again")
    return int(text)


def _points(file: VtkFile, piece: Element) -> RawMesh:
    array = piece.find("Points/DataArray")
    if array is None:
        raise InputError("it has no points; export the mesh again")
    values, width = file.values(array), _count(array, "NumberOfComponents")
    if width not in (2, 3) or len(values) != width * _count(piece, "NumberOfPoints"):
        raise truncated("the list of points")
    return RawMesh(values.reshape(-1, width).astype(float))


def _split(values: Integers, ends: Integers) -> list[Loop]:
    """The runs of `values` that stop at `ends`. An end of -1 gives an empty run."""
    listed, start, runs = values.tolist(), 0, []
    for end in ends.tolist():
        if end > len(listed):
            raise truncated("the list of cells")
        runs.append(listed[start : max(start, end)])
        start = max(start, end)
    return runs


def _faces(integers: Callable[[str], Integers], as_stream: bool) -> list[list[Loop]]:
    """The faces of each cell, from the layout before VTK 9.4 or the one since."""
    if as_stream:
        return [_unpack(run) for run in _split(integers("faces"), integers("faceoffsets"))]
    loops = _split(integers("face_connectivity"), integers("face_offsets"))
    chosen = integers("polyhedron_to_faces")
    if ((chosen < 0) | (chosen >= len(loops))).any():
        raise truncated("the list of faces")
    return [[loops[face] for face in run] for run in _split(chosen, integers("polyhedron_offsets"))]


def _unpack(stream: list[int]) -> list[Loop]:
    """The number of faces, and then for each its length and its vertices."""
    starts = [1]
    for _ in range(stream[0] if stream else 0):
        if starts[-1] >= len(stream) or stream[starts[-1]] < 0:
            raise truncated("the list of faces")
        starts.append(starts[-1] + 1 + stream[starts[-1]])
    return [stream[start + 1 : end] for start, end in pairwise(starts)]


def _markers(file: VtkFile, piece: Element, count: int) -> list[list[str]]:
    """The tag of each cell, or none. Only those of sides are used."""
    data = {
        array.get("Name", ""): file.values(array)
        for array in piece.findall("CellData/DataArray")
        if "int" in array.get("type", "").lower()
    }
    name = marker_name({name: values for name, values in data.items() if len(values) == count})
    return [[str(value)] for value in data[name].tolist()] if name else [[]] * count
