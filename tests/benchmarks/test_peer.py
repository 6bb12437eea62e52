import subprocess
import sys
from importlib.util import find_spec

import pytest

pytestmark = pytest.mark.skipif(
    find_spec("ngsolve") is None, reason="the peer needs the extra `benchmark`"
)


@pytest.mark.parametrize(
    ("problem", "minimum", "accuracy"),
    [
        ("p-laplace", -1.4423088042545226, 1e-9),
        ("two-well", 0.10781476743659284, 1e-5),
        ("optimal-design", -0.07455226, 2e-5),
    ],
)
def test_the_peer_solves_the_same_problems(repository, problem, minimum, accuracy):
    # Importing NGSolve here would swap the BLAS, and so the last bits of other tests' results.
    script = (
        f"from benchmarks.peer import *; levels = peer_levels({problem!r}, *BEST[{problem!r}]);"
        "print(next(energy for ndof, energy in levels if ndof > 6000))"
    )
    energy = float(subprocess.check_output([sys.executable, "-c", script], cwd=repository))
    assert energy == pytest.approx(minimum, abs=accuracy)
