"""The sides of a file's cells, and which of them its elements and vertices mark."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Integers, Mask
from solver.errors import InputError
from solver.mesh.files.raw import Loop
from solver.mesh.geometry import area_vectors, lengths
from solver.mesh.ragged import Ragged

# Two unit normals that differ by less than this belong to one plane, whatever the file rounds.
_PARALLEL = 1e-4


def as_ragged(rows: list[Loop]) -> Ragged:
    values = np.fromiter((vertex for row in rows for vertex in row), dtype=np.int64)
    return Ragged(values, np.fromiter(map(len, rows), dtype=np.int64))


class Sides(NamedTuple):
    points: Floats
    loops: Ragged  # the vertices of each side
    outer: Mask  # (S,) whether it lies on the boundary

    @staticmethod
    def of_cells(points: Floats, cells: list[list[Loop]]) -> Sides:
        """From the sides that each cell lists."""
        listed = as_ragged([side for cell in cells for side in cell])
        if listed.sizes.min(initial=3) < points.shape[1] or not all(cells):
            raise InputError("a cell or a face has too few vertices; export the mesh again")
        distinct, counts = np.unique(listed.first_alike(), return_counts=True)
        return Sides(points, listed.take(distinct), counts == 1)

    def find(self, rows: list[Loop]) -> Integers:
        """The side with the vertices of each row, or -1. A vertex of -1 is in no cell."""
        possible = np.array([len(row) > 1 and -1 not in row for row in rows], dtype=bool)
        found = np.full(len(rows), -1)
        if possible.any():
            wanted = as_ragged([list(set(rows[row])) for row in np.flatnonzero(possible)])
            found[possible] = self.loops.extended(wanted)[1]
        return np.where(found < len(self.loops), found, -1)

    def inner_vertices(self) -> Mask:
        on_boundary = self.loops.values[self.outer[self.loops.owners]]
        return np.bincount(on_boundary, minlength=len(self.points)) == 0

    def within(self, chosen: Mask) -> Integers:
        """The boundary sides whose vertices are all `chosen`; if there are none, the inner ones."""
        whole = np.logical_and.reduceat(chosen[self.loops.values], self.loops.starts)
        return np.flatnonzero(whole & self.outer if (whole & self.outer).any() else whole)

    def markers(self, of_vertices: Integers) -> tuple[Integers, Mask]:
        """The marker of each boundary side from those of its vertices, and where that is in doubt.

        A vertex at a corner of the domain carries the marker of only one of the parts that meet
        there. So a side follows its other vertices, if it has any.
        """
        vertices, starts, owners = self.loops.values, self.loops.starts, self.loops.owners
        flat = self._flat_vertices()[vertices]
        heard = flat | ~np.logical_or.reduceat(flat, starts)[owners]
        values, limits = of_vertices[vertices], np.iinfo(np.int64)
        low = np.minimum.reduceat(np.where(heard, values, limits.max), starts)
        high = np.maximum.reduceat(np.where(heard, values, limits.min), starts)
        marked = self.outer & np.logical_and.reduceat(values != 0, starts)
        return np.where(marked & (low == high), low, 0), marked & (low != high)

    def _flat_vertices(self) -> Mask:
        """Whether the boundary sides around each vertex lie in one line or plane."""
        outer = self.loops.take(np.flatnonzero(self.outer))
        normals = np.empty((len(outer), self.points.shape[1]))
        for rows, matrix in outer.by_size():
            corners = self.points[matrix]
            # In the plane, tangents compare as normals do.
            normals[rows] = (
                area_vectors(corners) if matrix.shape[1] > 2 else corners[:, 1] - corners[:, 0]
            )
        normals = (normals / np.maximum(lengths(normals), 1e-300)[:, None])[outer.owners]
        one = np.zeros_like(self.points)
        one[outer.values] = normals
        other = one[outer.values]
        bent = np.minimum(lengths(normals - other), lengths(normals + other)) > _PARALLEL
        return np.bincount(outer.values, bent, len(self.points)) == 0
