"""The assumptions (M1), on shapes, and (M2), on the volume of children."""

from itertools import combinations

import numpy as np
import pytest

from solver.mesh import PolytopeMesh, domain
from solver.mesh.files import read_mesh

U_SHAPE = [[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]]
POLYGONS = {
    "triangle": [[0, 0], [3, 0], [2, 1]],
    "kite": [[0, 0], [3, 0], [2, 2], [0, 3]],
    "dart": [[0, 0], [3, 0], [1, 1], [0, 3]],
    "straight corner": [[0, 0], [1, 0], [2, 0], [1, 2]],
    "tiny edge": [[0, 0], [1, 0], [1, 0.999], [0.999, 1], [0, 1]],
    "thin l": [[0, 0], [5, 0], [5, 1], [1, 1], [1, 5], [0, 5]],
    "u": U_SHAPE,
}


def sides_per_cell(mesh):
    return np.bincount(mesh.side_cells[mesh.side_cells >= 0])


@pytest.fixture
def thirty_rounds(check_descent, with_random_tags, shapes, rebuilt):
    def run(start):
        rng = np.random.default_rng(0)
        mesh = coarse = with_random_tags(start)
        ancestors = np.arange(mesh.n_cells)
        for _ in range(30):
            marked = rng.integers(mesh.n_cells, size={2: 5, 3: 1}[mesh.dim])
            old, (mesh, parents) = mesh, mesh.refine(marked)
            is_split = np.bincount(parents) > 1
            assert is_split[marked].all()
            assert (mesh.volumes <= old.volumes[parents] / 2)[is_split[parents]].all()
            ancestors = ancestors[parents]
        check_descent(coarse, mesh, ancestors)
        assert shapes(mesh).min() > shapes(coarse).min() / {2: 8, 3: 20}[mesh.dim]
        is_new = np.bincount(ancestors)[ancestors] > 1
        assert sides_per_cell(mesh)[is_new].max() <= {2: 8, 3: 24}[mesh.dim]
        np.testing.assert_allclose(rebuilt(mesh).volumes, mesh.volumes, rtol=1e-9)

    return run


@pytest.mark.parametrize("kind", ["quadrilaterals", "voronoi"])
@pytest.mark.parametrize("name", ["l-shape", "slit", "cube"])
def test_thirty_random_rounds(name, kind, thirty_rounds):
    thirty_rounds(domain(name, kind))


@pytest.mark.parametrize(
    "name",
    ["Lshape_hexa1.typ2", "hexa1_1.typ2", "mesh3_1.typ2", "skfem_mixedtriquad.msh", "voro-2.ele"],
)
def test_thirty_random_rounds_on_public_meshes(name, reference, thirty_rounds):
    thirty_rounds(read_mesh(reference / "meshes" / name))


@pytest.mark.parametrize("name", POLYGONS)
@pytest.mark.parametrize("dim", [2, 3])
def test_the_worst_line_of_descent_does_not_degenerate(dim, name, prism, shapes):
    """The worst child becomes a mesh of its own, again and again; its shape must settle."""
    polygon = POLYGONS[name]
    if dim == 2:
        mesh = PolytopeMesh.from_polygons(polygon, [range(len(polygon))])
    else:
        points, faces = prism(polygon)
        mesh = PolytopeMesh.from_polyhedra(points, [faces])
    start, history = shapes(mesh)[0], []
    for _ in range(18):
        fine = mesh.refine_uniformly().mesh
        worst = shapes(fine).argmin()
        history.append(shapes(fine)[worst])
        if dim == 2:
            mesh = PolytopeMesh.from_polygons(fine.points, [fine.polygons()[worst]])
        else:
            mesh = PolytopeMesh.from_polyhedra(fine.points, [fine.polyhedra()[worst]])
    assert min(history[14:]) > 0.9 * min(history[:14])
    assert min(history) > start / 10


@pytest.mark.parametrize(("name", "children"), [("square", 4), ("cube", 8)])
def test_boxes_stay_boxes_and_neighbours_gain_sides(name, children):
    mesh = domain(name, "quadrilaterals")
    fine, parents = mesh.refine([0])
    assert fine.volumes[parents == 0] == pytest.approx([mesh.volumes[0] / children] * children)
    assert fine.n_cells == mesh.n_cells + children - 1
    gains = sides_per_cell(fine) - 2 * mesh.dim
    assert gains[gains > 0].tolist() == [children // 2 - 1] * mesh.dim


def test_no_edge_gets_a_second_hanging_node():
    mesh = domain("square", "quadrilaterals")
    for _ in range(25):
        mesh = mesh.refine(mesh.subdivision.cell[mesh.locate([[0.499999999, 0.3]])]).mesh
    widths = np.sqrt(mesh.volumes)[mesh.side_cells]
    ratios = (widths / mesh.side_diameters[:, None])[mesh.side_cells >= 0]
    assert set(ratios.tolist()) == {1, 2}
    assert mesh.n_cells < 16 + 25 * 27


@pytest.mark.parametrize("name", ["square", "cube"])
def test_a_uniform_step_halves_every_edge(name, check_descent):
    def edges(mesh):
        loops = mesh.polygons() if mesh.dim == 2 else [f for c in mesh.polyhedra() for f in c]
        return {
            frozenset(pair) for loop in loops for pair in zip(loop, np.roll(loop, 1), strict=True)
        }

    coarse = domain(name, "voronoi").refine([0]).mesh
    fine, parents = coarse.refine_uniformly()
    check_descent(coarse, fine, parents)
    midpoints = coarse.points[[list(edge) for edge in edges(coarse)]].mean(axis=1)
    assert set(map(tuple, midpoints.tolist())) <= set(map(tuple, fine.points.tolist()))
    assert not edges(coarse) & edges(fine)


def test_hexahedra_are_quartered_only_if_their_children_have_planar_faces(prism, rebuilt):
    cube, faces = prism([[0, 0], [1, 0], [1, 1], [0, 1]])
    # A projective map keeps the faces planar, but not the surfaces through the midpoints.
    for points, count in [
        (prism(POLYGONS["kite"])[0], 8),
        (cube / (1 + cube @ [0, 0, 0.5])[:, None], 8),
        (cube / (1 + cube @ [0.2, 0.3, 0.5])[:, None], 24),
    ]:
        fine = PolytopeMesh.from_polyhedra(points, [faces]).refine([0]).mesh
        assert fine.n_cells == count
        rebuilt(fine.refine_uniformly().mesh)


def test_a_winding_cell_conforms_with_a_box_in_its_notch(prism, thirty_rounds):
    points, faces = prism(U_SHAPE)
    names = np.array([5, 4, 3, 6, 13, 12, 11, 14])
    notch = [names[face] for face in prism(U_SHAPE[:4])[1]]
    thirty_rounds(PolytopeMesh.from_polyhedra(points, [faces, notch]))


def test_tetrahedra_have_eight_children_and_are_their_own_subdivision():
    cube = domain("cube")
    cells = [list(combinations(cell, 3)) for cell in cube.cells]
    fine = PolytopeMesh.from_polyhedra(cube.points, cells).refine_uniformly().mesh
    assert fine.subdivision.simplices.volumes == pytest.approx([1 / 48] * 48)
