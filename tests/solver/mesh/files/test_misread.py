"""Small ordinary files that are easily misread, or refused for the wrong cause."""

import warnings

import numpy as np
import pytest

from solver import InputError, read_mesh
from solver.definitions.mesh_choice import choose_mesh
from solver.mesh.files import MeshWarning

pytestmark = pytest.mark.filterwarnings("error")

LEFT, RIGHT = ([0, 0], [0, 1]), ([2, 0], [2, 1])
SQUARE = {"1": ([0, 0], [1, 0]), "2": ([1, 0], [1, 1]), "3": ([0, 1], [1, 1]), "4": LEFT}
CASES = {
    "inp-wrong-side.inp": (4, 2, {"right": RIGHT}),
    "netgen-export.inp": (39, 2, {"inlet": ([0, 0, 0], [0, 1, 1])}),
    "inp-surface-nset.inp": (4, 2, {"left": LEFT, "right": RIGHT}),
    "inp-moved-instance.inp": (4, 2, {"boundary": ([10, 0], [12, 1])}),
    "inp-two-parts.inp": (2, 3, {"boundary": ([0, 0], [5, 1])}),
    "inp-CPE3.inp": (4, 2, {}),
    "gmsh-order2.inp": (4, 1, {f"Line{tag}": side for tag, side in SQUARE.items()}),
    "tetgen-o2.ele": (6, 2, {"10": ([0, 0, 0], [0, 1, 1])}),
    "gmsh22-parametric.msh": (4, 1, {"boundary": ([0, 0], [1, 1])}),
    "medit-required-edges.mesh": (2, 1, {"7": LEFT}),
    "netgen-current.vol": (14, 2, {"inlet": LEFT, "outlet": RIGHT, "walls": ([0, 0], [2, 1])}),
    "freefem.msh": (2, 1, SQUARE),
    "mfem.mesh": (2, 1, SQUARE),
    "vtk-legacy-polyhedra.vtk": (5, 2.875, {}),
    "dolfin-markers.xml": (2, 1, {"7": LEFT}),
    "dat-region-column": (2, 1, {}),
}


@pytest.mark.parametrize("name", CASES)
def test_files_are_read_whole(samples, box, name):
    mesh, (cells, volume, tags) = read_mesh(samples / "misread" / name), CASES[name]
    assert (mesh.n_cells, mesh.warnings) == (cells, ())
    assert mesh.volumes.sum() == pytest.approx(volume, rel=1e-12)
    assert {tag: box(mesh, tag) for tag in tags} == tags


@pytest.mark.parametrize(
    ("name", "areas"),
    [("netgen-export.inp", {"inlet": 1, "walls": 9}), ("tetgen-o2.ele", {"10": 1, "1": 9})],
)
def test_areas_of_tags(samples, name, areas):
    mesh = read_mesh(samples / "misread" / name)
    a, b, c = mesh.points[mesh.sides.T]
    sizes = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    assert {tag: sizes[sides].sum() for tag, sides in mesh.tags.items()} == pytest.approx(areas)


def test_a_curved_disc_has_the_area_of_seven_parabolas(samples):
    """Archimedes: a parabola's segment has 4/3 of the area of its triangle."""
    seven, fourteen = (n / 2 * np.sin(2 * np.pi / n) for n in (7, 14))
    area = read_mesh(samples / "misread/gmsh-curved-disk.msh").volumes.sum()
    assert area == pytest.approx(seven + 4 / 3 * (fourteen - seven), rel=1e-12)


def test_unfused_pieces_warn_in_python_but_only_once_in_commands(samples):
    with pytest.warns(MeshWarning, match="^gmsh-unfused.msh: .*two touch.*doubled") as issued:
        mesh = read_mesh(samples / "misread/gmsh-unfused.msh")
    assert mesh.warnings == tuple(str(warning.message) for warning in issued)
    assert issued[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert (
            choose_mesh("gmsh-unfused.msh", None, samples / "misread").mesh.warnings
            == mesh.warnings
        )


def test_a_spreadsheet_error_is_no_comment(samples):
    with pytest.raises(InputError, match=r"elements\.dat, line 2 has #N/A"):
        read_mesh(samples / "misread/dat-excel-error")


def test_a_further_column_of_the_cells_gives_regions(samples):
    assert read_mesh(samples / "misread/dat-region-column").regions["1"].tolist() == [0, 1]
