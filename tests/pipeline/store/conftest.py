import shutil

import pytest


@pytest.fixture
def released(repository, tmp_path):
    """A copy of results without checksums. Their project is two folders up."""
    project = shutil.copytree(repository / "tests" / "release" / "project", tmp_path / "project")
    return project / "results" / "study"


@pytest.fixture
def benchmarks(released):
    """A sweep file with the first three runs of those results, which a sweep only has to reuse."""
    file = released.parents[1] / "study.toml"
    file.write_text("[[grid]]".join(file.read_text().split("[[grid]]")[:3]))
    return file
