import numpy as np
import pytest

from solver.errors import InputError
from solver.mesh import PolytopeMesh

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
COMB = [
    (0, 0),
    (7, 0),
    *[p for x in (6, 4, 2, 0) for p in [(x + 1, 4), (x, 4), (x, 1), (x - 1, 1)]][:-2],
]
SPIRAL = [[0, 0], [5, 0], [5, 5], [1, 5], [1, 2], [3, 2], [3, 3], [2, 3], [2, 4], [4, 4], [4, 1]]
SPIRAL += [[0, 1]]


def test_collinear_edges_stay_separate_sides():
    points = [[0, 0], [1, 0], [1, 0.5], [1, 1], [0, 1], [2, 0], [2, 0.5], [2, 1]]
    cells = [[0, 1, 2, 3, 4], [1, 2, 6, 5], [2, 6, 7, 3]]
    mesh = PolytopeMesh.from_polygons(points, cells, {"seam": [(2, 1), (2, 3)]})
    assert mesh.n_sides == 10
    assert mesh.volumes.tolist() == [1, 0.5, 0.5]
    assert mesh.side_cells[mesh.tagged("seam")].tolist() == [[0, 1], [0, 2]]
    assert mesh.side_diameters[mesh.tagged("seam")].tolist() == [0.5, 0.5]
    assert mesh.polygons() == [cells[0], cells[1][::-1], cells[2]]
    assert mesh.subdivision.simplices.volumes.min() == 0.25


@pytest.mark.parametrize("seed", range(10))
def test_random_non_convex_polygons_are_covered_once(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(5, 30))
    angles = (np.arange(count) + 0.9 * rng.random(count)) * 2 * np.pi / count
    radii = rng.uniform(0.1, 1, count)
    points = (radii * [np.cos(angles), np.sin(angles)]).T
    area = (radii * np.roll(radii, 1) * np.sin(angles - np.roll(angles, 1))).sum() / 2
    mesh = PolytopeMesh.from_polygons(points, [np.arange(count)[:: (-1) ** seed]])
    assert mesh.subdivision.simplices.n_cells == count - 2
    assert mesh.volumes == pytest.approx([area], rel=1e-13)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_faces_may_turn_either_way_at_any_scale(scale, prism):
    points, faces = prism([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]], height=2)
    faces = [face[:: (-1) ** (index // 2)] for index, face in enumerate(faces)]
    mesh = PolytopeMesh.from_polyhedra(scale * points, [faces], {"lid": [faces[1][::-1]]})
    assert mesh.volumes / scale**3 == pytest.approx([6])
    assert mesh.side_diameters[mesh.tagged("lid")] / scale == pytest.approx([8**0.5])
    loops = [points[face] for face in mesh.polyhedra()[0]]
    flux = sum(loop[0] @ np.cross(loop, np.roll(loop, -1, axis=0)).sum(axis=0) for loop in loops)
    assert flux / 6 == pytest.approx(6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("polygon", "area"), [(COMB, 19), (SPIRAL, 15)], ids=["comb", "spiral"])
def test_polyhedra_need_not_be_star_shaped(polygon, area, seed, prism, check_descent):
    rng = np.random.default_rng(seed)
    points, faces = prism(polygon, height=2)
    names = rng.permutation(len(points))
    turned = points[np.argsort(names)] @ np.linalg.qr(rng.normal(size=(3, 3)))[0]
    mesh = PolytopeMesh.from_polyhedra(turned, [[names[face] for face in faces]])
    assert mesh.volumes == pytest.approx([2 * area], rel=1e-13)
    check_descent(mesh, *mesh.refine([0]))


def test_schoenhardts_polyhedron_gets_an_inner_point():
    angles = np.radians([0, 120, 240, 30, 150, 270])
    points = np.column_stack([np.cos(angles), np.sin(angles), [0, 0, 0, 1, 1, 1]])
    walls = [[i, (i + 1) % 3, (i + 1) % 3 + 3] for i in range(3)]
    walls += [[i, (i + 1) % 3 + 3, i + 3] for i in range(3)]
    faces = [[2, 1, 0], [3, 4, 5], *walls]
    mesh = PolytopeMesh.from_polyhedra(points, [faces])
    assert len(mesh.subdivision.simplices.points) == 7
    assert mesh.volumes == pytest.approx([np.linalg.det(points[faces]).sum() / 6])


def test_single_precision_does_not_count_as_a_warp(prism, check_descent):
    points, faces = prism(SQUARE)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    mesh = PolytopeMesh.from_polyhedra((points @ turn + 5).astype(np.float32), [faces])
    assert mesh.refine_uniformly().mesh.volumes.sum() == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("points", "cells", "tags", "message"),
    [
        (SQUARE, [], {}, "no cells"),
        (SQUARE, [0, 1, 2], {}, "3 or more vertices"),
        (SQUARE, [[0, 1]], {}, "3 or more vertices"),
        (SQUARE, [[0, 1, 2, 3, 0]], {}, "each vertex once"),
        (SQUARE, [[0, 1, 7]], {}, "index 7"),
        (SQUARE, [[0, 2, 1, 3]], {}, "crosses itself"),
        ([[0, 0], [1, 1], [2, 2]], [[0, 1, 2]], {}, "is flat"),
        ([*SQUARE, [0, 1]], [[0, 1, 2, 3, 4]], {}, "edge of no length"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], {}, "cells 0 and 1 overlap"),
        (SQUARE, [[0, 1, 2, 3]], {"cut": [(0, 2)]}, r"'cut' lists the vertices \[0, 2\]"),
        (np.eye(3), [[0, 1, 2]], {}, "give 2 for polygons"),
    ],
)
def test_bad_polygons_are_refused(points, cells, tags, message):
    with pytest.raises(InputError, match=message):
        PolytopeMesh.from_polygons(points, cells, tags)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_warped_face_is_refused(offset, prism):
    points, faces = prism(SQUARE)
    points[6, 2] += 0.01
    with pytest.raises(InputError, match=r"face \[4, 5, 6, 7\] of cell 0 is warped"):
        PolytopeMesh.from_polyhedra(points + offset, [faces])


def test_cells_that_are_not_one_closed_surface_are_refused(prism):
    points, faces = prism(SQUARE)
    both = np.vstack([points, points + 3])
    for cell, message in [
        (faces[1:], "cell 0 is not closed: its edge from vertex 0 to 1 is in 1 of"),
        (faces[:2], "cell 0 is not closed"),
        ([*faces, faces[0]], "is in 3 of its faces"),
        ([*faces, *(np.add(faces, 8))], "one closed surface"),
    ]:
        with pytest.raises(InputError, match=message):
            PolytopeMesh.from_polyhedra(both, [cell])


def test_flat_and_repeated_polyhedra_are_refused(prism):
    flat = [[0, 1, 2], [0, 2, 3], [0, 1, 3], [1, 2, 3]]
    points, faces = prism(SQUARE)
    with pytest.raises(InputError, match=r"cell 0 at .* is flat"):
        PolytopeMesh.from_polyhedra(points, [flat])
    with pytest.raises(InputError, match="cells 0 and 1 overlap"):
        PolytopeMesh.from_polyhedra(points, [faces, faces])
