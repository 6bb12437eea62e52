"""Files that Gmsh 4.15 and VTK 9.7 wrote, whole and damaged."""

import random
from pathlib import Path

import numpy as np
import pytest

from solver import InputError, read_mesh
from solver.mesh import SimplexMesh
from solver.mesh.files import MeshWarning, read_mesh_quietly

SAMPLES = Path(__file__).with_name("samples")
PLATES, HOUSES = sorted(SAMPLES.glob("plate-*.msh")), sorted(SAMPLES.glob("house-*.vtu"))
OTHERS = [
    path for path in sorted(SAMPLES.glob("[md]is*/*.*")) if path.suffix not in (".face", ".node")
]


def names(path):
    return path.name


@pytest.mark.parametrize("path", PLATES, ids=names)
def test_gmsh_files(path):
    with pytest.warns(MeshWarning, match="groups of points.*: corner"):
        mesh = read_mesh(path)
    assert isinstance(mesh, SimplexMesh)
    assert (mesh.dim, mesh.n_cells, len(mesh.points)) == (2, 8, 8)
    assert mesh.volumes.sum() == pytest.approx(2)
    centres = mesh.points[mesh.sides].mean(1).tolist()
    assert {tag: sorted(centres[side] for side in sides) for tag, sides in mesh.tags.items()} == {
        "left": [[0, 0.5]],
        "both ends": [[0, 0.5], [2, 0.5]],
        "4": [[0.5, 0], [1.5, 0]],
        "interface": [[1, 0.5]],
    }


@pytest.mark.parametrize("path", HOUSES, ids=names)
def test_vtu_files_with_mixed_polyhedra(path):
    """Two unit cubes and a pyramid of height 1. The face at x = 2 has the marker 7."""
    mesh = read_mesh(path)
    assert mesh.volumes == pytest.approx([1, 1, 1 / 3])
    assert [len(faces) for faces in mesh.polyhedra()] == [6, 6, 5]
    pieces = mesh.subdivision.simplices
    assert len(mesh.tagged("7")) == 1
    assert (pieces.points[pieces.sides[pieces.tagged("7")], 0] == 2).all()


@pytest.mark.parametrize("path", PLATES + HOUSES, ids=names)
def test_a_file_cut_anywhere_is_refused(tmp_path, path):
    data, copy = path.read_bytes().rstrip(), tmp_path / path.name
    for length in np.linspace(0, len(data) - 11, 60, dtype=int):
        copy.write_bytes(data[:length])
        with pytest.raises(InputError, match=path.name):
            read_mesh(copy)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", PLATES + HOUSES + OTHERS, ids=names)
def test_random_damage_gives_a_mesh_or_an_input_error(tmp_path, path):
    rng, copy, refused = random.Random(0), tmp_path / path.name, 0
    for sibling in path.parent.glob(f"{path.stem}.*"):
        (tmp_path / sibling.name).write_bytes(sibling.read_bytes())
    for trial in range(40):
        data = bytearray(path.read_bytes())
        start = rng.randrange(len(data))
        end = start + rng.randrange(3) if trial % 4 else len(data)
        data[start:end] = rng.choices(b"0179 \n-.e\0\xff", k=rng.randrange(3))
        copy.write_bytes(data)
        try:
            assert read_mesh_quietly(copy).volumes.min() > 0
        except InputError:
            refused += 1
    assert refused > 5


def test_a_group_named_boundary_answers_to_its_number(tmp_path):
    text = (SAMPLES / "plate-4.1.msh").read_text()
    (tmp_path / "a.msh").write_text(text.replace('"left"', '"Boundary"'))
    mesh = read_mesh_quietly(tmp_path / "a.msh")
    assert "its group 'boundary' has the tag '2'" in mesh.warnings[-1]
    assert (len(mesh.tagged("boundary")), len(mesh.tagged("2"))) == (6, 1)
