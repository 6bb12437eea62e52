"""The disc, the annulus and the ball, with their exact boundaries."""

from collections.abc import Callable
from itertools import product

import numpy as np

from solver.arrays import Floats
from solver.mesh.geometry import dot, lengths
from solver.mesh.maps.cell_maps import RadialMaps
from solver.mesh.simplex import CurvedMesh, SimplexMesh


def _disc() -> CurvedMesh:
    # Dyadic vertices let the cells of the straight core repeat their shapes exactly.
    inner = np.array([[0.5, 0], [0.375, 0.375]])
    return _rounded(_mirrored([[np.zeros(2), *inner], *_ring(inner)], swap=True))


def _annulus() -> CurvedMesh:
    mesh = _mirrored(_ring(_on_sphere([1, 0], [1, 1]) / 2), swap=True)
    boundary = mesh.tagged("boundary")
    is_inner = lengths(mesh.points[mesh.sides[boundary, 0]]) < 0.75
    return _rounded(mesh.with_tags({"inner": boundary[is_inner], "outer": boundary[~is_inner]}))


def _ball() -> CurvedMesh:
    """In each octant, a tetrahedron cut into eight, with its outer vertices on the sphere."""
    x, y, z, xy, yz, zx = _on_sphere(*np.eye(3).tolist(), [1, 1, 0], [0, 1, 1], [1, 0, 1])
    at_corners = [[np.zeros(3), x / 2, y / 2, z / 2]]
    at_corners += [[x, x / 2, xy, zx], [y, y / 2, yz, xy], [z, z / 2, zx, yz]]
    around = [x / 2, y / 2, yz, zx]
    between = [[z / 2, xy, around[i - 1], around[i]] for i in range(4)]
    return _rounded(_mirrored(at_corners + between, swap=False))


def _ring(inner: Floats) -> list[list[Floats]]:
    """Triangles between two `inner` points at 0° and 45°, and the unit circle."""
    start, end = _on_sphere([1, 0], [1, 1])
    (middle,) = _on_sphere((start + end).tolist())
    return [[inner[0], start, middle], [inner[0], inner[1], middle], [inner[1], middle, end]]


def _on_sphere(*directions: list[float]) -> Floats:
    # Square roots, unlike sines, are rounded alike on every machine.
    vectors = np.array(directions, dtype=float)
    return vectors / lengths(vectors)[:, None]


def _mirrored(cells: list[list[Floats]], swap: bool) -> SimplexMesh:
    """The cells and their mirror images in the axes' planes and, with `swap`, in x = y."""
    corners = np.array(cells)
    dim = corners.shape[2]
    if swap:
        corners = np.concatenate([corners, corners[..., ::-1]])
    corners = np.concatenate([corners * signs + 0.0 for signs in product((1, -1), repeat=dim)])
    points, vertices = np.unique(corners.reshape(-1, dim), axis=0, return_inverse=True)
    return SimplexMesh.from_cells(points, vertices.reshape(-1, dim + 1))


def _rounded(mesh: SimplexMesh) -> CurvedMesh:
    """Bend each edge of the boundary onto the sphere through its ends."""
    sides = mesh.sides[mesh.tagged("boundary")]
    on_boundary = np.zeros((len(mesh.points),) * 2, dtype=bool)
    on_boundary[sides[:, :, None], sides[:, None]] = True
    corners = mesh.points[mesh.cells]
    edges, radii = corners[:, :, None] - corners[:, None], lengths(corners)
    chords = np.divide(
        dot(edges, edges),
        radii[:, :, None] * radii[:, None],
        out=np.zeros(edges.shape[:3]),
        where=on_boundary[mesh.cells[:, :, None], mesh.cells[:, None]],
    )
    cells = np.flatnonzero(chords.any(axis=(1, 2)))
    maps = RadialMaps(corners[cells], corners[cells], chords[cells])
    return CurvedMesh.from_roots(mesh, maps, cells)


ROUND_DOMAINS: dict[str, Callable[[], CurvedMesh]] = {
    "disc": _disc,
    "annulus": _annulus,
    "ball": _ball,
}
