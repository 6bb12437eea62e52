import numpy as np
import pytest

from solver.errors import InputError
from solver.mesh import CELL_KINDS, domain

# The volume, then the size and the centroid of each tag.
EXPECTED = {
    "square": (
        1,
        {"left": (1, 0, 0.5), "right": (1, 1, 0.5), "bottom": (1, 0.5, 0), "top": (1, 0.5, 1)},
    ),
    "two-well-rectangle": (
        1.5,
        {
            "left": (1.5, 0, 0.75),
            "right": (1.5, 1, 0.75),
            "bottom": (1, 0.5, 0),
            "top": (1, 0.5, 1.5),
        },
    ),
    "l-shape": (3, {"reentrant": (2, 0.25, -0.25), "outer": (6, -0.25, 0.25)}),
    "half-square": (
        2,
        {
            "bottom_left": (1, -0.5, 0),
            "bottom_right": (1, 0.5, 0),
            "left": (1, -1, 0.5),
            "right": (1, 1, 0.5),
            "top": (2, 0, 1),
        },
    ),
    "slit": (4, {"slit_upper": (1, 0.5, 0), "slit_lower": (1, 0.5, 0), "outer": (8, 0, 0)}),
    "cube": (
        1,
        {
            name: (1, *np.insert([0.5, 0.5], index // 2, index % 2))
            for index, name in enumerate(["left", "right", "front", "back", "bottom", "top"])
        },
    ),
    "fichera": (7, {"reentrant": (3, *[1 / 3] * 3), "outer": (21, *[-2 / 21] * 3)}),
}


@pytest.mark.parametrize("kind", CELL_KINDS)
@pytest.mark.parametrize("name", EXPECTED)
def test_volume_and_tags(name, kind, tag_moments):
    mesh = domain(name, kind)
    volume, tags = EXPECTED[name]
    assert mesh.n_cells <= 50
    assert mesh.volumes.sum() == pytest.approx(volume, rel=1e-14)
    assert list(mesh.tags) == list(tags)
    for tag, (size, *centroid) in tags.items():
        assert tag_moments(mesh, tag) / size == pytest.approx([1, *centroid], abs=1e-14)
    assert np.array_equal(
        np.sort(np.concatenate(list(mesh.tags.values()))), mesh.tagged("boundary")
    )
    assert (mesh.points == 0).all(axis=1).sum() == 1
    assert not np.signbit(mesh.points[mesh.points == 0]).any()


@pytest.mark.parametrize(("name", "count"), [("l-shape", 6), ("half-square", 4), ("fichera", 42)])
def test_all_simplices_meet_at_the_singular_corner(name, count):
    mesh = domain(name)
    assert mesh.n_cells == count
    assert (mesh.points[mesh.cells] == 0).all(axis=2).any(axis=1).all()


def test_the_two_well_diagonals_rise_to_the_right():
    mesh = domain("two-well-rectangle")
    ends = mesh.points[mesh.sides[mesh.side_diameters > 0.5]]
    assert mesh.n_cells == 12
    assert (ends[:, 1] - ends[:, 0]).prod(axis=1).tolist() == [0.25] * 6


@pytest.mark.parametrize("kind", CELL_KINDS)
def test_the_banks_of_the_slit_face_their_own_halves(kind):
    simplices = domain("slit", kind).refine_uniformly().mesh.subdivision.simplices
    heights = simplices.points[simplices.cells, 1].mean(axis=1)
    assert (heights[simplices.side_cells[simplices.tagged("slit_upper"), 0]] > 0).all()
    assert (heights[simplices.side_cells[simplices.tagged("slit_lower"), 0]] < 0).all()


def test_voronoi_cells_have_various_shapes_and_no_short_edge():
    mesh = domain("Square", "Voronoi")
    assert {len(loop) for loop in mesh.polygons()} == {4, 5, 6}
    assert mesh.side_diameters.min() > 0.2


def test_unknown_names_get_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'l-shape'"):
        domain("lshape")
    with pytest.raises(InputError, match="did you mean 'quadrilaterals'"):
        domain("square", "quadrilateral")
