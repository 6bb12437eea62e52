"""A level as a VTU file for ParaView."""

import base64
import zlib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.adaptive.level import Level
from solver.arrays import Floats
from solver.errors import InputError
from solver.mesh import Mesh, PolytopeMesh
from solver.mesh.files.vtu import POLYGON, POLYHEDRON, TETRAHEDRON, TRIANGLE
from solver.mesh.geometry import signed_volumes
from solver.problems.problem import Problem


def write_vtu(path: str | Path, level: Level, problem: Problem) -> None:
    """Write the mesh with the solution at its vertices, and each cell's means and indicator.

    The solution is discontinuous, so a vertex gets the mean of the values around it.
    """
    mesh, solution = level.mesh, level.solution
    gradient = _cell_means(mesh, solution.gradient.means)
    on_cells = {
        "solution_mean": _for_paraview(_cell_means(mesh, solution.cell_values.means)),
        "gradient": _for_paraview(gradient),
        "stress": _for_paraview(_cell_means(mesh, solution.stress.means)),
        "indicator": level.indicator,
    }
    if hasattr(problem.density, "volume_fraction"):
        on_cells["volume_fraction"] = problem.density.volume_fraction(gradient)
    at_vertices = _vertex_means(mesh, solution.potential.at(np.eye(mesh.dim + 1)))
    sections = {
        "Points": {"Points": _for_paraview(mesh.points.T)},
        "Cells": _cell_arrays(mesh),
        "PointData": {"solution": _for_paraview(at_vertices)},
        "CellData": on_cells,
    }
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        _document(mesh, sections).write(path, encoding="utf-8", xml_declaration=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}); choose another") from None


def _cell_means(mesh: Mesh, means: Floats) -> Floats:
    """(*shape, C) from the means (*shape, T) over the simplices of the subdivision."""
    simplices, cell, _ = mesh.subdivision
    starts = np.searchsorted(cell, np.arange(mesh.n_cells))
    return np.add.reduceat(means * simplices.volumes, starts, axis=-1) / mesh.volumes


def _vertex_means(mesh: Mesh, values: Floats) -> Floats:
    """(m, V) from the values (m, T, n+1) at the corners of the subdivision's simplices."""
    vertices, count = mesh.subdivision.simplices.cells.ravel(), len(mesh.points)
    sums = [np.bincount(vertices, component.ravel(), count) for component in values]
    return (sums / np.maximum(np.bincount(vertices, minlength=count), 1))[:, :count]


def _for_paraview(values: Floats) -> Floats:
    """(K, entries) from (*shape, K). ParaView takes vectors and tensors in 3D only."""
    widths = [(0, size == 2) for size in values.shape[:-1]]
    return np.pad(values, np.array([*widths, (0, 0)], dtype=int)).reshape(-1, values.shape[-1]).T


def _cell_arrays(mesh: Mesh) -> dict[str, ArrayLike]:
    if not isinstance(mesh, PolytopeMesh):
        cells = mesh.subdivision.simplices.cells.copy()
        inverted = signed_volumes(mesh.points[cells]) < 0
        cells[inverted, :2] = cells[inverted, 1::-1]
        kind = TRIANGLE if mesh.dim == 2 else TETRAHEDRON
        return _listed(cells.tolist(), "connectivity", "offsets") | _types(mesh, kind)
    if mesh.dim == 2:
        return _listed(mesh.polygons(), "connectivity", "offsets") | _types(mesh, POLYGON)
    solids = mesh.polyhedra()
    vertices = [sorted({vertex for face in faces for vertex in face}) for faces in solids]
    streams = [[len(faces), *(n for face in faces for n in (len(face), *face))] for faces in solids]
    arrays = _listed(vertices, "connectivity", "offsets") | _types(mesh, POLYHEDRON)
    return arrays | _listed(streams, "faces", "faceoffsets")


def _listed(rows: list[list[int]], values: str, ends: str) -> dict[str, ArrayLike]:
    flat = [number for row in rows for number in row]
    return {values: flat, ends: np.cumsum([len(row) for row in rows])}


def _types(mesh: Mesh, kind: int) -> dict[str, ArrayLike]:
    return {"types": np.full(mesh.n_cells, kind, dtype=np.uint8)}


def _document(mesh: Mesh, sections: dict[str, Any]) -> ElementTree:
    root = Element("VTKFile", type="UnstructuredGrid", version="1.0", byte_order="LittleEndian")
    root.attrib |= {"header_type": "UInt64", "compressor": "vtkZLibDataCompressor"}
    counts = {"NumberOfPoints": str(len(mesh.points)), "NumberOfCells": str(mesh.n_cells)}
    piece = SubElement(SubElement(root, "UnstructuredGrid"), "Piece", counts)
    for title, arrays in sections.items():
        section = SubElement(piece, title)
        section.extend(_data_array(name, np.asarray(array)) for name, array in arrays.items())
    indent(root)
    return ElementTree(root)


def _data_array(name: str, array: NDArray[Any]) -> Element:
    kind = array.dtype.name.title().replace("Ui", "UI")
    element = Element("DataArray", type=kind, Name=name, format="binary")
    if array.ndim == 2 and array.shape[1] > 1:
        element.set("NumberOfComponents", str(array.shape[1]))
    data = array.astype(array.dtype.newbyteorder("<")).tobytes()
    packed = zlib.compress(data, 1)
    # One block: the header gives the number of blocks, their size, the last's, and the packed.
    header = np.array([1, len(data), len(data), len(packed)], dtype="<u8").tobytes()
    element.text = (base64.b64encode(header) + base64.b64encode(packed)).decode()
    return element
