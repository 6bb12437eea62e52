import numpy as np
import pytest

from solver.errors import InputError
from solver.mesh import polygon
from solver.mesh.checks import check_mesh


def star(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(4, 30)
    angles = (np.arange(count) + 0.9 * rng.random(count)) * 2 * np.pi / count
    return (rng.uniform(0.1, 1, count) * [np.cos(angles), np.sin(angles)]).T * [
        1,
        0.1 ** (seed % 2),
    ]


POLYGONS = {
    "cook": [(0, 0), (48, 44), (48, 60), (0, 44)],
    "strip": [(0, 0), (300, 0), (300, 1), (0, 1)],
    "collinear": [(0, 0), (0.1, 0.1), (0.3, 0.3), (1, 1), (0, 1), (0, 0.5)],
    "notch": [(0, 0), (2, 0), (2, 0.999), (1, 1), (2, 1.001), (2, 2), (0, 2)],
    "clipped": [(0, 0), (1, 0), (1, 0.9999), (0.9999, 1), (0, 0.2)],
    "spiral": [(0, 0), (5, 0), (5, 5), (1, 5), (1, 2), (3, 2), (3, 3), (2, 3), (2, 4),
               (4, 4), (4, 1), (0, 1)],
    "wedge": [(0, 0), (100, 0), (60, 1)],
    **{f"star {seed}": star(seed) for seed in range(8)},
}  # fmt: skip


def angles(loops):
    """The inner angles, in degrees, of anticlockwise polygons (..., m, 2)."""
    corners = loops @ [1, 1j]
    turns = (np.roll(corners, 1, -1) - corners) / (np.roll(corners, -1, -1) - corners)
    return np.angle(turns, deg=True) % 360


@pytest.mark.parametrize("name", POLYGONS)
@pytest.mark.parametrize("direction", [1, -1])
def test_triangles_fill_the_polygon_and_are_well_shaped(name, direction, tag_moments):
    anticlockwise = np.array(POLYGONS[name], dtype=float)
    loop = anticlockwise[::direction]
    following = np.roll(loop, -1, axis=0)
    mesh = polygon(loop, [f"side {i}" for i in range(len(loop))])
    check_mesh(mesh)
    area = abs(np.linalg.det(np.stack([loop, following], axis=1)).sum()) / 2
    assert mesh.volumes.sum() == pytest.approx(area, rel=1e-12)
    for i, (start, end) in enumerate(zip(loop, following, strict=True)):
        expected = np.linalg.norm(end - start) * np.array([1, *(start + end) / 2])
        assert tag_moments(mesh, f"side {i}") == pytest.approx(expected, rel=1e-10)
    inner = angles(mesh.points[mesh.cells])
    sharpest = angles(anticlockwise).min()
    assert np.minimum(inner, 360 - inner).min() > (24.9 if sharpest > 60 else min(12, sharpest / 2))


@pytest.mark.parametrize("name", ["cook", "spiral", "wedge"])
@pytest.mark.parametrize(("unit", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e9)])
def test_the_unit_and_the_place_do_not_matter(name, unit, shift):
    loop = np.array(POLYGONS[name])
    model, mesh = polygon(loop), polygon(unit * loop + shift)
    assert np.array_equal(mesh.cells, model.cells)
    assert (mesh.points - shift) / unit == pytest.approx(model.points, abs=1e-6)


def test_names_and_the_first_corner_may_be_repeated():
    mesh = polygon([(0, 0), (0, 1), (2, 1), (2, 0), (0, 0)], ["end", "wall", "end", "wall"])
    lengths = {tag: mesh.side_diameters[sides].sum() for tag, sides in mesh.tags.items()}
    assert lengths == {"end": 2, "wall": 4}


@pytest.mark.parametrize(
    ("corners", "sides", "message"),
    [
        ([(0, 0), (2, 2), (2, 0), (0, 2)], None, r"crosses itself at \(1, 1\)"),
        ([(0, 0), (2, 0), (2, 2), (1, 0), (0, 2)], None, r"touches itself at \(1, 0\)"),
        ([(0, 0), (1, 0), (2, 0)], None, "touches itself"),
        ([(0, 0), (1, 0), (1, 0), (0, 1)], None, r"\(1, 0\) is repeated"),
        ([(0, 0), (1, 0), (0, 0)], None, "three or more"),
        ([(0, 0, 0), (1, 0, 0), (0, 1, 0)], None, "two coordinates"),
        ([(0, 0), (1, 0), (0, np.nan)], None, "finite"),
        ([(0, 0), (1, 0), (0, 1)], ["a", "b"], "3 sides, but 2 names"),
        ([(0, 0), (1, 0), (0, 1)], ["a", "b", 3], "a name for each"),
        ([(0, 0), (1, 0), (0, 1)], ["a", "b", "Boundary"], "always means all sides"),
    ],
)
def test_bad_polygons_are_refused(corners, sides, message):
    with pytest.raises(InputError, match=message):
        polygon(corners, sides)
