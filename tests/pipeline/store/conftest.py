import shutil

import pytest


@pytest.fixture
def released(repository, tmp_path):
    """A copy of results without checksums. Their project is two folders up."""
    project = shutil.copytree(repository / "tests" / "release" / "project", tmp_path / "project")
    return project / "results" / "study"
