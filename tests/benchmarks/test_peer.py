import subprocess
import sys
from importlib.util import find_spec

import pytest

from benchmarks.contests import CONTESTS, LONG_CONTESTS

needs_peer = pytest.mark.skipif(
    find_spec("ngsolve") is None, reason="the peer needs the extra `benchmark`"
)


@needs_peer
@pytest.mark.parametrize(
    ("problem", "minimum", "accuracy"),
    [
        ("p-laplace", -1.4423088042545226, 1e-9),
        ("two-well", 0.10781476743659284, 1e-5),
        ("optimal-design", -0.07455226, 2e-5),
        ("fichera-torsion", -0.1989846, 1e-3),
    ],
)
def test_the_peer_solves_the_same_problems(repository, problem, minimum, accuracy):
    # Importing NGSolve here would swap the BLAS, and so the last bits of other tests' results.
    peer = next(c.peer for c in CONTESTS + LONG_CONTESTS if c.problem == problem)
    script = (
        f"from benchmarks.peer import *; levels = peer_levels({problem!r}, *{peer});"
        "print(next(energy for ndof, energy in levels if ndof > 6000))"
    )
    energy = float(subprocess.check_output([sys.executable, "-c", script], cwd=repository))
    assert energy == pytest.approx(minimum, abs=accuracy)


def test_an_error_counts_only_once_it_stays_met():
    contest = LONG_CONTESTS[0]
    errors = {10: 0, 20: 1e-3, 40: 9e-6, 80: -9e-6, 120: 0}
    run = [(ndof, -0.1989846 + error) for ndof, error in errors.items()]
    assert contest.finish(run).ndof == 40
    assert contest.finish(run, patience=-1).error == pytest.approx(1e-3)
