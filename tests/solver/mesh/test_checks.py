from itertools import product

import numpy as np
import pytest

from solver.errors import InputError
from solver.mesh import CELL_KINDS, PolytopeMesh, SimplexMesh, domain
from solver.mesh.checks import check_mesh, contact_warning
from solver.mesh.round_domains import ROUND_DOMAINS
from solver.mesh.shapes import SHAPES

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
TETRAHEDRON = np.vstack([np.zeros(3), np.eye(3)])


def check(points, cells, tags=None):
    check_mesh(SimplexMesh.from_cells(points, cells, tags))


@pytest.mark.parametrize(
    ("name", "cells"), [*product(SHAPES, CELL_KINDS), *product(ROUND_DOMAINS, ["simplices"])]
)
def test_built_in_meshes_pass_after_local_refinement(name, cells):
    assert check_mesh(domain(name, cells).refine([0]).mesh) is None


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_a_strongly_graded_mesh_passes_in_any_unit(scale):
    mesh = domain("slit")
    for _ in range(50):
        mesh = mesh.refine(np.flatnonzero((mesh.points[mesh.cells] == 0).all(2).any(1))).mesh
    assert check(scale * mesh.points, mesh.cells) is None


def test_the_lips_of_a_slit_need_not_match():
    mesh = domain("slit").refine_uniformly().mesh
    for _ in range(3):
        mesh = mesh.refine(mesh.side_cells[mesh.tagged("slit_upper"), 0]).mesh
    assert len(mesh.tagged("slit_upper")) > len(mesh.tagged("slit_lower"))
    noise = np.random.default_rng(0).normal(0, 1e-8, mesh.points.shape)
    assert check(mesh.points + noise, mesh.cells) is None


def test_a_flat_cell_is_located():
    with pytest.raises(InputError, match=r"\(0, 0\), \(1, 0\), \(0.5, 0\) is flat"):
        check([*SQUARE, (0.5, 0)], [(0, 1, 2), (0, 1, 4)])


@pytest.mark.parametrize(
    ("points", "cells"),
    [
        (SQUARE, [(0, 1, 2), (0, 1, 3)]),
        (SQUARE, [(0, 1, 2), (2, 1, 0)]),
        ([*SQUARE, (0.7, 0.1), (0.8, 0.1), (0.8, 0.2)], [(0, 1, 2), (4, 5, 6)]),
        ([(0, 0), (9, 0), (9, 1), (1, -1), (2, -1), (1, 8)], [(0, 1, 2), (3, 4, 5)]),
        ([*TETRAHEDRON, *(TETRAHEDRON + 0.3)], [range(4), range(4, 8)]),
    ],
    ids=["folded", "twice", "inside", "crossing", "solid"],
)
def test_overlapping_cells_are_refused(points, cells):
    with pytest.raises(InputError, match="overlap"):
        check(points, cells)


@pytest.mark.parametrize(("gap", "overlaps"), [(0.01, False), (-0.01, True)])
def test_tetrahedra_that_only_their_edges_separate(gap, overlaps):
    lower = np.array([(-1, 0, 0), (1, 0, 0), (0, -1, -1), (0, 1, -1)])
    upper = lower[:, [1, 0, 2]] * [1, 1, -1] + [0, 0, gap]
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    mesh = SimplexMesh.from_cells(np.vstack([lower, upper]) @ rotation, [range(4), range(4, 8)])
    if overlaps:
        with pytest.raises(InputError, match="overlap"):
            check_mesh(mesh)
    else:
        check_mesh(mesh)


@pytest.mark.parametrize("name", ["slit", "cube"])
@pytest.mark.parametrize("seed", range(5))
def test_splitting_one_cell_alone_leaves_a_hanging_node(name, seed):
    rng, mesh = np.random.default_rng(seed), domain(name).refine_uniformly().mesh
    side = rng.choice(np.flatnonzero(mesh.side_cells[:, 1] >= 0))
    cell, edge = mesh.side_cells[side, 0], mesh.sides[side, :2]
    halves = [np.where(mesh.cells[cell] == end, len(mesh.points), mesh.cells[cell]) for end in edge]
    points = np.vstack([mesh.points, mesh.points[edge].mean(0)]).astype(np.float32)
    cells = np.vstack([np.delete(mesh.cells, cell, 0), halves])
    untagged = SimplexMesh.from_cells(points, cells)
    for candidate in (untagged, untagged.with_tags({"all": untagged.tagged("boundary")})):
        with pytest.raises(InputError, match="hanging node"):
            check_mesh(candidate)


def test_a_polygon_must_list_its_hanging_node():
    points = [*SQUARE, (1, 0.5), (2, 0), (2, 0.5), (2, 1)]
    fine = [(1, 5, 6, 4), (4, 6, 7, 2)]
    check_mesh(PolytopeMesh.from_polygons(points, [(0, 1, 4, 2, 3), *fine]))
    with pytest.raises(InputError, match=r"\(1, 0.5\) is a hanging node"):
        check_mesh(PolytopeMesh.from_polygons(points, [(0, 1, 2, 3), *fine]))


def test_cells_with_vertices_of_their_own_are_not_taken_for_slits():
    mesh = domain("l-shape")
    with pytest.raises(InputError, match="merge the duplicate vertices"):
        check(mesh.points[mesh.cells].reshape(-1, 2), np.arange(18).reshape(6, 3))


@pytest.mark.parametrize("name", ["square", "cube"])
@pytest.mark.parametrize(("gap", "touch"), [(0, True), (1e-9, True), (0.01, False)])
def test_pieces_that_touch_without_sharing_a_side(name, gap, touch):
    first, second = domain(name), domain(name).refine_uniformly().mesh
    points = np.vstack([first.points, second.points + (1 + gap) * np.eye(first.dim)[0]])
    mesh = SimplexMesh.from_cells(
        points, np.vstack([first.cells, second.cells + len(first.points)])
    )
    check_mesh(mesh)
    assert ("with doubled vertices" in (contact_warning(mesh) or "")) == touch


def test_pieces_that_share_only_a_vertex():
    mesh = SimplexMesh.from_cells([*SQUARE[:3], (2, 1), (2, 2)], [(0, 1, 2), (2, 3, 4)])
    assert "touch at (1, 1) but share no side" in contact_warning(mesh)


def test_a_slit_is_no_contact_of_pieces():
    assert contact_warning(domain("slit")) is None
