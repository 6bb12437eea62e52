from pathlib import Path

import pytest

from solver.mesh.files import read_mesh_quietly


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).with_name("samples")


@pytest.fixture
def read(tmp_path):
    """Save files, given by name and text, and read the first."""

    def save_and_read(name, text, **others):
        for file, content in {name: text, **others}.items():
            (tmp_path / file).write_text(content, "utf-8")
        return read_mesh_quietly(tmp_path / name)

    return save_and_read


@pytest.fixture(scope="session")
def box():
    """The least and the greatest coordinates of a tag."""

    def extent(mesh, tag):
        simplices = mesh.subdivision.simplices
        points = simplices.points[simplices.sides[simplices.tagged(tag)].ravel()]
        return points.min(axis=0).tolist(), points.max(axis=0).tolist()

    return extent
