"""Mesh files, one format a module."""

from collections.abc import Callable
from pathlib import Path

from solver.mesh import Mesh
from solver.mesh.checks import check_mesh
from solver.mesh.files.dat import read_dat
from solver.mesh.files.ele import read_ele
from solver.mesh.files.gmsh import read_gmsh
from solver.mesh.files.others import read_with_meshio
from solver.mesh.files.raw import RawMesh, assemble
from solver.mesh.files.typ2 import read_typ2
from solver.mesh.files.vtu import read_vtu
from solver.text import find_path, prefix_errors

__all__ = ["read_mesh"]

_READERS: dict[str, Callable[[Path], RawMesh]] = {
    ".msh": read_gmsh,
    ".msh2": read_gmsh,
    ".msh4": read_gmsh,
    ".vtu": read_vtu,
    ".typ2": read_typ2,
    ".ele": read_ele,
    ".node": read_ele,
}


def read_mesh(path: str | Path) -> Mesh:
    """The checked mesh in a file or a folder of .dat files; a SimplexMesh if it is simplicial."""
    found = find_path(path)
    read = read_dat if found.is_dir() else _READERS.get(found.suffix.lower(), read_with_meshio)
    with prefix_errors(str(path)):
        mesh = assemble(read(found))
        check_mesh(mesh)
    return mesh
