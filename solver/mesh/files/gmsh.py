"""Gmsh's formats 2.2 and 4.1, as text or binary.

meshio drops the second group of a side and fails on files saved with `SaveAll`.
"""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Integers
from solver.errors import InputError
from solver.mesh.files.gmsh_sections import Sections, as_bytes
from solver.mesh.files.numbers import BinaryNumbers, Numbers, to_integers, truncated
from solver.mesh.files.others import read_with_meshio
from solver.mesh.files.raw import RawMesh, positions
from solver.text import read_bytes

# For each shape's dimension and number of corners: its element types and their numbers of nodes.
_SHAPES = {
    (0, 1): {15: 1},
    (1, 2): {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    (2, 3): {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    (2, 4): {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36},
    (3, 4): {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
    (3, 5): {7: 5, 14: 14, 19: 13},
    (3, 6): {6: 6, 13: 18, 18: 15},
    (3, 8): {5: 8, 12: 27, 17: 20, 92: 64, 93: 125},
}
_TYPES = {
    kind: (*shape, nodes) for shape, kinds in _SHAPES.items() for kind, nodes in kinds.items()
}


class _Block(NamedTuple):
    kind: int
    nodes: Integers  # (K, nodes), the corners first
    groups: list[int]


def read_gmsh(path: Path) -> RawMesh:
    data = as_bytes(read_bytes(path))
    if b"$meshformat" not in data[:100_000].lower():
        if data.lstrip().startswith(b"("):  # Fluent uses the same suffix
            return read_with_meshio(path, "ansys")
        raise InputError("it has no $MeshFormat; export it from Gmsh in format 4.1 or 2.2")
    sections = Sections(data)
    if "PartitionedEntities" in sections:
        raise InputError("the mesh is partitioned; export it in one part")
    if 2 <= sections.version < 3:
        (labels, points), blocks = _nodes_2(sections), _elements_2(sections)
    elif sections.version == 4.1:
        (labels, points), blocks = _nodes_4(sections), _elements_4(sections)
    else:
        raise InputError(f"it has Gmsh's format {sections.version}; export it in 4.1 or 2.2")
    return _collect(labels, points, list(blocks), sections.names())


def _collect(
    labels: Integers, points: Floats, blocks: list[_Block], names: dict[tuple[int, int], str]
) -> RawMesh:
    corners = [block.nodes[:, : _type(block.kind)[1]] for block in blocks]
    vertices = positions(labels, np.concatenate([labels[:0], *map(np.ravel, corners)]))
    ends = np.cumsum([rows.size for rows in corners])
    mesh = RawMesh(points)
    first_groups: dict[tuple[int, ...], list[int]] = {}
    for block, listed, end in zip(blocks, corners, ends, strict=True):
        dim = _type(block.kind)[0]
        rows = vertices[end - listed.size : end].reshape(-1, listed.shape[1]).tolist()
        for group in block.groups:
            name = names.get((dim, group)) or str(group)
            # The tag `boundary` is taken, so a group of that name answers to its number.
            mesh.tag(dim, rows, str(group) if name.casefold() == "boundary" else name)
        # Version 2 writes an element again for each further group.
        keys = ((dim, *sorted(row)) for row in rows)
        owners = [first_groups.setdefault(key, block.groups) for key in keys]
        mesh.add(dim, [row for row, own in zip(rows, owners, strict=True) if own == block.groups])
    return mesh


def _type(kind: int) -> tuple[int, int, int]:
    """The dimension, and the numbers of corners and nodes."""
    if kind not in _TYPES:
        raise InputError(f"Gmsh's element type {kind} is unknown; export the mesh with order 1")
    return _TYPES[kind]


def _nodes_2(sections: Sections) -> tuple[Integers, Floats]:
    count, numbers = sections.counted("Nodes")
    if isinstance(numbers, BinaryNumbers):
        records = numbers.records(count, "i4,3f8")
        return records["f0"].astype(np.int64), records["f1"].astype(float)
    table = numbers.floats(4 * count).reshape(-1, 4)
    return to_integers(table[:, 0], "the section $Nodes"), table[:, 1:]


def _elements_2(sections: Sections) -> Iterator[_Block]:
    count, numbers = sections.counted("Elements")
    values, position = numbers.remaining_integers().tolist(), 0
    elements: list[tuple[int, int, list[int]]] = []  # type, group, nodes

    def take(size: int) -> list[int]:
        nonlocal position
        if not 0 <= size <= len(values) - position:
            raise truncated("the section $Elements")
        position += size
        return values[position - size : position]

    while len(elements) < count:
        if sections.binary:
            kind, following, n_tags = take(3)
        else:
            (_, kind, n_tags), following = take(3), 1
        for _ in range(following):
            tags = take(sections.binary + n_tags)[sections.binary :]
            elements.append((kind, tags[0] if tags else 0, take(_type(kind)[2])))
    if position < len(values):
        raise InputError(f"the section $Elements has more than the {count} elements it announces")
    # Sorting by group would change the order of the cells, so only neighbours are joined.
    for (kind, group), run in groupby(elements, key=lambda element: element[:2]):
        yield _Block(kind, np.array([nodes for *_, nodes in run]), [abs(group)] if group else [])


def _nodes_4(sections: Sections) -> tuple[Integers, Floats]:
    numbers = sections.numbers("Nodes")
    labels = [np.empty(0, dtype=np.int64)]
    points: list[Floats] = [np.empty((0, 3))]
    for _ in range(numbers.integers(4, sections.size)[0]):
        dim, _, parametric = numbers.integers(3).tolist()
        count, width = numbers.integer(sections.size), 3 + (dim % 4 if parametric else 0)
        labels.append(numbers.integers(count, sections.size))
        points.append(numbers.floats(count * width).reshape(-1, width)[:, :3])
    return np.concatenate(labels), np.concatenate(points)


def _elements_4(sections: Sections) -> Iterator[_Block]:
    groups = _groups(sections.numbers("Entities"), sections.size) if "Entities" in sections else {}
    numbers = sections.numbers("Elements")
    for _ in range(numbers.integers(4, sections.size)[0]):
        dim, entity, kind = numbers.integers(3).tolist()
        count, width = numbers.integer(sections.size), 1 + _type(kind)[2]
        rows = numbers.integers(count * width, sections.size).reshape(-1, width)
        yield _Block(kind, rows[:, 1:], groups.get((dim, entity), []))
    if len(numbers.remaining_integers()):
        raise InputError("the section $Elements has more elements than it announces")


def _groups(numbers: Numbers, size: str) -> dict[tuple[int, int], list[int]]:
    """The physical groups of each entity, by its dimension and number."""
    groups = {}
    for dim, count in enumerate(numbers.integers(4, size)):
        for _ in range(count):
            entity = numbers.integer()
            numbers.floats(6 if dim else 3)  # its bounding box
            groups[dim, entity] = np.abs(numbers.integers(numbers.integer(size))).tolist()
            if dim:
                numbers.integers(numbers.integer(size))  # its boundary
    return groups
