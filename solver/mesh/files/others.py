"""Every other format that meshio reads."""

import codecs
import io
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from solver.errors import InputError
from solver.mesh.files.raw import RawMesh
from solver.text import decode, read_bytes, wide_encoding

_SHAPES = {
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "polygon": (2, None),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
}
# Cell data under these names hold the markers of sides. Other formats have just one array.
_MARKERS = ("gmsh:physical", "medit:ref", "cell_tags", "netgen:index", "su2:tag", "cellentityids")
_NO_MARKERS = ("gmsh:geometrical", "vtkoriginalcellids", "vtkghosttype")


def read_with_meshio(path: Path, file_format: str | None = None) -> RawMesh:
    source = _load(path, file_format)
    mesh = RawMesh(np.array(source.points, dtype=float, ndmin=2))
    markers = marker_name({name: data[0] for name, data in source.cell_data.items() if len(data)})
    for index, block in enumerate(source.cells):
        shape = block.type.rstrip("0123456789")
        if shape == "polyhedron":
            for faces in block.data:
                mesh.add_polyhedron([np.asarray(face).tolist() for face in faces])
        elif shape in _SHAPES:
            dim, corners = _SHAPES[shape]
            rows = np.asarray(block.data, dtype=np.int64)[:, :corners]
            mesh.add(dim, rows.tolist())
            values = np.ravel(source.cell_data[markers][index]) if markers else np.empty(0)
            for value in np.unique(values):
                for name in _names(source, dim, int(value)):
                    mesh.tag(dim, rows[values == value].tolist(), name)
            for name, members in source.cell_sets.items():
                chosen = members[index] if index < len(members) else None
                if chosen is not None and len(chosen):
                    mesh.tag(dim, rows[np.asarray(chosen, dtype=np.int64)].tolist(), name)
        elif shape != "vertex":
            raise InputError(f"cells of the type {block.type!r} are unknown; export with order 1")
    return mesh


def marker_name(cell_data: Mapping[str, Any]) -> str | None:
    """Which of a file's cell data number the parts of the boundary, if that is clear."""
    arrays = {name: np.asarray(data) for name, data in cell_data.items()}
    whole = [
        name
        for name, array in arrays.items()
        if array.dtype.kind in "iu" and array.size == len(array) and name.lower() not in _NO_MARKERS
    ]
    usual = [name for name in whole if name.lower() in _MARKERS]
    return usual[0] if usual else whole[0] if len(whole) == 1 else None


def _names(source: Any, dim: int, value: int) -> list[str]:
    """A marker's number, and the names that the file gives to it."""
    named = [name for name, key in source.field_data.items() if np.array_equal(key, [value, dim])]
    return [str(value), *named, *getattr(source, "cell_tags", {}).get(value, [])]


def _load(path: Path, file_format: str | None) -> Any:
    import meshio

    suffixes = [suffix.lower() for suffix in path.suffixes]
    if suffixes[-1:] == [".dat"] and not read_bytes(path).lstrip()[:1].isalpha():
        raise InputError(f"for a mesh in .dat files, name their folder: {path.parent}")
    if not any("".join(suffixes[-n:]) in meshio.extension_to_filetypes for n in (1, 2)):
        raise InputError(
            f"the suffix {path.suffix!r} is no known mesh format; use .msh, .vtu, .typ2, .ele, "
            "a folder of .dat files, or a format that meshio reads"
        )
    data, printed = read_bytes(path), io.StringIO()
    with TemporaryDirectory() as folder, redirect_stdout(printed), redirect_stderr(printed):
        is_text = b"\0" not in data and (data.startswith(codecs.BOM_UTF8) or b"\r" in data)
        if is_text or wide_encoding(data):  # meshio needs UTF-8 with plain line ends
            path = Path(folder, path.name)
            path.write_text(decode(data), "utf-8", newline="\n")
        try:
            return meshio.read(path, file_format)
        except ImportError as error:
            raise InputError(f"this format needs a package: pip install {error.name}") from None
        except (Exception, SystemExit) as error:  # meshio prints the cause and exits
            cause = " ".join(printed.getvalue().split()) or repr(error)
            raise InputError(f"it is damaged or truncated; meshio says: {cause[:300]}") from None
