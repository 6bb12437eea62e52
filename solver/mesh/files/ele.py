"""Pairs of .node and .ele files: RF's polyhedra, and the simplices of Triangle and TetGen."""

from pathlib import Path

import numpy as np

from solver.arrays import Floats, Integers
from solver.errors import InputError
from solver.mesh.files.numbers import TextNumbers, to_integers, without_comments
from solver.mesh.files.raw import RawMesh, positions
from solver.text import decode, find_path, read_bytes


def read_ele(path: Path) -> RawMesh:
    (count, dim, *_), numbers = _open(path.with_suffix(".node"))
    if dim not in (2, 3):
        raise InputError(f"the .node file gives the dimension {dim}; use 2 or 3")
    nodes = _table(numbers, count, 1 + dim, "the .node file")
    labels = to_integers(nodes[:, 0], "the .node file")
    mesh = RawMesh(nodes[:, 1 : 1 + dim])
    (count, corners, *_), numbers = _open(path.with_suffix(".ele"))
    if corners == 0:
        _read_polyhedra(mesh, labels, count, numbers)
        return mesh
    rows = _table(numbers, count, 2 + dim, "the .ele file")[:, 1 : 2 + dim]
    mesh.add(dim, positions(labels, to_integers(rows, "the .ele file")).tolist())
    _read_markers(mesh, labels, path.with_suffix(".edge" if dim == 2 else ".face"), dim)
    return mesh


def _read_polyhedra(mesh: RawMesh, labels: Integers, count: int, numbers: TextNumbers) -> None:
    cells = []
    for _ in range(count):
        n_faces = numbers.integers(2)[1]
        cells.append([numbers.integers(numbers.integers(2)[1]) for _ in range(n_faces)])
    numbers.finish()
    listed = np.concatenate([labels[:0], *(face for faces in cells for face in faces)])
    vertices = iter(positions(labels, listed).tolist())
    for faces in cells:
        mesh.add_polyhedron([[next(vertices) for _ in face] for face in faces])


def _read_markers(mesh: RawMesh, labels: Integers, path: Path, dim: int) -> None:
    """The boundary markers that Triangle and TetGen write on request become tags."""
    try:
        find_path(path)
    except InputError:
        return
    (count, marked, *_), numbers = _open(path)
    if marked:
        what = f"the {path.suffix} file"
        rows = to_integers(_table(numbers, count, 2 + dim, what), what)
        sides, markers = positions(labels, rows[:, 1 : 1 + dim]), rows[:, 1 + dim]
        for marker in np.unique(markers[markers != 0]):
            mesh.tag(dim - 1, sides[markers == marker].tolist(), str(marker))


def _open(path: Path) -> tuple[list[int], TextNumbers]:
    """The first line's numbers, padded with zeros, and the numbers after it."""
    what = f"the {path.suffix} file"
    first, _, rest = without_comments(decode(read_bytes(path))).strip().partition("\n")
    header = to_integers(TextNumbers(first, what).rest(), what).tolist()
    return [*header, 0, 0], TextNumbers(rest, what)


def _table(numbers: TextNumbers, count: int, width: int, what: str) -> Floats:
    """`count` rows of at least `width` numbers."""
    values = numbers.rest()
    if count < 1 or len(values) % count or len(values) < count * width:
        raise InputError(
            f"{what} does not have the {count} rows of {width} or more numbers that its first "
            "line announces; it may be truncated"
        )
    return values.reshape(count, -1)
