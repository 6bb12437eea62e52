import runpy

import pytest

pytest.importorskip("ngsolve", reason="the peer needs the extra `benchmark`")


@pytest.mark.parametrize(
    ("problem", "minimum", "accuracy"),
    [
        ("p-laplace", -1.4423088042545226, 1e-9),
        ("two-well", 0.10781476743659284, 1e-5),
        ("optimal-design", -0.07455226, 2e-5),
    ],
)
def test_the_peer_solves_the_same_problems(repository, problem, minimum, accuracy):
    peer = runpy.run_path(str(repository / "benchmarks" / "peer.py"))
    levels = peer["peer_levels"](problem, *peer["BEST"][problem])
    energy = next(energy for ndof, energy in levels if ndof > 6000)
    assert energy == pytest.approx(minimum, abs=accuracy)
