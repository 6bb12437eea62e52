"""The affine maps of a simplicial mesh."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Integers, equal_rows
from solver.mesh import SimplexMesh

# Work arrays of the first number of points stay in the cache. Large meshes get up to the second,
# since threads would spend too much of a short operation on handing over.
_BLOCK_POINTS, _MOST_BLOCK_POINTS, _ENOUGH_BLOCKS = 16_000, 64_000, 8


def blocks(count: int, points_each: int) -> Iterator[slice]:
    """Split `count` cells into slices of equal length with a bounded number of points."""
    points = count * points_each
    size = min(max(points / _ENOUGH_BLOCKS, _BLOCK_POINTS), _MOST_BLOCK_POINTS)
    parts = max(1, round(points / size))
    length = max(1, -(-count // parts))
    return (slice(start, min(start + length, count)) for start in range(0, count, length))


def barycentric(corners: Floats, points: Floats) -> Floats:
    """The coordinates (T, Q, n + 1) of `points` (T, Q, n) in simplices `corners` (T, n + 1, n)."""
    local = (points - corners[:, :1]) @ np.linalg.inv(corners[:, 1:] - corners[:, :1])
    return np.concatenate([1 - local.sum(-1, keepdims=True), local], axis=-1)


class Geometry:
    """Corners, normals and similarity classes of the T simplices and S sides of a mesh."""

    def __init__(self, mesh: SimplexMesh) -> None:
        self.mesh = mesh
        self.dim = mesh.dim
        self.volumes = mesh.volumes
        self.corners = mesh.points[mesh.cells]  # (T, n + 1, n)
        edges = self.corners[:, 1:] - self.corners[:, :1]
        # Bisection repeats shapes at scales that are powers of two, which divide exactly.
        self.scales = np.ldexp(1.0, np.frexp(np.abs(edges).max(axis=(1, 2)))[1])  # (T,)
        scaled = edges / self.scales[:, None, None] + 0.0
        first, self.shape = equal_rows(scaled)
        # Simplex t is x = corners[t, 0] + scales[t] * jacobians[shape[t]] @ ξ.
        self.jacobians = scaled[first].transpose(0, 2, 1)
        self.inverse_jacobians = np.linalg.inv(self.jacobians)

    @cached_property
    def congruence(self) -> tuple[Integers, Integers]:
        """One shape for all that differ by a rotation or reflection, and each simplex's kind."""
        first, kind = equal_rows(self.jacobians.transpose(0, 2, 1) @ self.jacobians)
        return first, kind[self.shape]

    @cached_property
    def barycentric_gradients(self) -> Floats:
        """∇λ_j, of shape (T, n + 1, n)."""
        rows = self.inverse_jacobians
        gradients = np.concatenate([-rows.sum(1, keepdims=True), rows], axis=1)
        return gradients[self.shape] / self.scales[:, None, None]

    @cached_property
    def local_sides(self) -> Integers:
        """The position of each side in its two cells, of shape (S, 2); arbitrary where absent."""
        candidates = self.mesh.cell_sides[self.mesh.side_cells]
        return (candidates == np.arange(self.mesh.n_sides)[:, None, None]).argmax(2)

    @cached_property
    def area_vectors(self) -> Floats:
        """Area times the unit normal that leaves the side's first cell, of shape (S, n)."""
        cells = self.mesh.side_cells[:, 0]
        gradients = self.barycentric_gradients[cells, self.local_sides[:, 0]]
        return -self.dim * self.volumes[cells, None] * gradients

    @cached_property
    def areas(self) -> Floats:
        """The measure of each side, of shape (S,)."""
        return np.linalg.norm(self.area_vectors, axis=1)

    @cached_property
    def normals(self) -> Floats:
        """The unit normal that leaves the side's first cell, of shape (S, n)."""
        return self.area_vectors / self.areas[:, None]
