"""Folders of .dat files as P1AFEM and its kin write them: 1-based, one file for each tag."""

import re
from pathlib import Path

import numpy as np

from solver.arrays import Floats, Integers
from solver.errors import InputError
from solver.mesh.files.numbers import to_floats, to_integers, without_comments
from solver.mesh.files.raw import RawMesh
from solver.text import read_text

_POINTS = re.compile(r"(.*)(?:coordinates|c4n)", re.IGNORECASE)
_CELLS = re.compile(r".*(?:elements[34]?|n4e)", re.IGNORECASE)


def read_dat(folder: Path) -> RawMesh:
    files = sorted(
        (
            path
            for path in folder.glob("*")
            if path.suffix.lower() == ".dat" and path.name[0] != "."
        ),
        key=lambda path: path.name.lower(),
    )
    matches = {path: match for path in files if (match := _POINTS.fullmatch(path.stem))}
    cell_files = [path for path in files if _CELLS.fullmatch(path.stem)]
    if len(matches) != 1 or not cell_files:
        raise InputError(
            "a mesh folder needs one coordinates.dat or *c4n.dat, and elements.dat or *n4e.dat; "
            f"this one has: {', '.join(path.name for path in files) or 'no .dat file'}"
        )
    ((point_file, match),) = matches.items()
    tables = {path: _table(path) for path in files}
    tables = {path: table for path, table in tables.items() if table.size} | {
        point_file: tables[point_file]
    }
    if all(_is_numbered(table) for table in tables.values()):
        tables = {path: table[:, 1:] for path, table in tables.items()}
    points = tables.pop(point_file)
    if points.shape[1] not in (2, 3):
        columns = points.shape[1] if points.size else "no"
        raise InputError(f"{point_file.name} has {columns} columns; give x y or x y z")
    mesh = RawMesh(points)
    rows = {path: _vertices(table, len(points), path) for path, table in tables.items()}
    solid = points.shape[1] == 3 and np.ptp(points[:, 2]) > 0
    dim = 3 if solid and all(rows[path].shape[1] > 3 for path in cell_files if path in rows) else 2
    for path in files:
        listed = rows[path].tolist() if path in rows else []
        if path in cell_files:
            mesh.add(dim, listed)
        elif path != point_file:
            # Lshape_Db.dat beside Lshape_c4n.dat also answers to Db.
            prefixed = path.stem.lower().startswith(match[1].lower())
            short = path.stem[len(match[1]) :] if prefixed else ""
            for name in dict.fromkeys(filter(None, (path.stem, short))):
                mesh.tag(dim - 1, listed, name)
    return mesh


def _table(path: Path) -> Floats:
    text = without_comments(read_text(path))
    # Commas separate the columns only where nothing else does, so that 0,5 is not misread.
    lines = [line.replace(";", " ").replace(", ", " ").split() for line in text.splitlines()]
    if all(len(words) <= 1 for words in lines):
        lines = [line.replace(",", " ").split() for line in text.splitlines()]
    width = next((len(words) for words in lines if words), 1)
    for number, words in enumerate(lines, start=1):
        if len(words) not in (0, width):
            raise InputError(
                f"{path.name}, line {number} has {len(words)} numbers, but the first has {width}; "
                "the file may be truncated"
            )
    return to_floats([word for words in lines for word in words], path.name).reshape(-1, width)


def _is_numbered(table: Floats) -> bool:
    """Whether each row starts with its own number, as in the codes of Alberty et al."""
    return table.shape[1] > 2 and np.array_equal(table[:, 0], np.arange(len(table)) + 1)


def _vertices(table: Floats, count: int, path: Path) -> Integers:
    rows = to_integers(table, path.name)
    outside = (rows < 1) | (rows > count)
    if outside.any():
        raise InputError(
            f"{path.name} uses vertex {rows[outside][0]}; number the vertices from 1 to {count}"
        )
    return rows - 1
