import meshio
import numpy as np
import pytest

from solver import InputError, define_problem, read_mesh, solve
from solver.mesh import CELL_KINDS, domain
from solver.output.vtu import write_vtu


def written(path, name, cells, **table):
    problem = define_problem(mesh=domain(name, cells), **table)
    level = solve(problem, method="stabilized-hho", max_levels=1).final
    write_vtu(path, level, problem)
    return level


@pytest.mark.parametrize(
    ("name", "cells"), [*(("slit", cells) for cells in CELL_KINDS), ("cube", "simplices")]
)
def test_another_reader_finds_the_affine_solution(tmp_path, name, cells):
    density = {"name": "optimal-design", "lambda": 16}  # the mixture has 4 < |A| < 8
    level = written(tmp_path / "u.vtu", name, cells, density=density, dirichlet="3*x + 4*y")
    file = meshio.read(tmp_path / "u.vtu")
    data = {name: np.concatenate(blocks) for name, blocks in file.cell_data.items()}
    assert data["indicator"].tolist() == level.indicator.tolist()
    assert data["stress"] == pytest.approx(
        np.tile([4.8, 6.4, 0], (level.mesh.n_cells, 1)), abs=1e-5
    )
    assert data["volume_fraction"] == pytest.approx(0.25, abs=1e-5)
    assert file.point_data["solution"] == pytest.approx(file.points @ [3, 4, 0], abs=1e-5)


def test_vectors_and_tensors_have_three_dimensions(tmp_path):
    written(tmp_path / "u.vtu", "square", "simplices", dirichlet=["x + 2*y", "3*x + 4*y"])
    file = meshio.read(tmp_path / "u.vtu")
    matrix = np.array([[1, 2, 0], [3, 4, 0], [0, 0, 0]])
    assert file.point_data["solution"] == pytest.approx(file.points @ matrix.T)
    assert file.cell_data["stress"][0][0] == pytest.approx(matrix.ravel())


@pytest.mark.parametrize("name", ["slit", "fichera"])
@pytest.mark.parametrize("cells", CELL_KINDS)
def test_the_file_can_be_read_as_a_mesh(tmp_path, name, cells):
    mesh = written(tmp_path / "new" / "u.vtu", name, cells, f=1, dirichlet=0).mesh
    read = read_mesh(tmp_path / "new" / "u.vtu")
    assert (type(read), read.n_sides) == (type(mesh), mesh.n_sides)
    assert read.volumes == pytest.approx(mesh.volumes, rel=1e-13)


def test_a_path_that_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        written(tmp_path, "square", "simplices", dirichlet=0)
