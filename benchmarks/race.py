"""Seconds to an energy error that then stays met, against NGSolve.

A first run of each side finds the deciding level, and warms up. Then they take turns.
"""

from importlib.util import find_spec

from benchmarks.contests import CONTESTS, WITHOUT_GRADING, seconds_until

_TURNS = 5


def main() -> None:
    if find_spec("ngsolve") is None:
        print('skipped: NGSolve is not installed; run pip install ".[benchmark]"')
        return
    from benchmarks.peer import BEST, peer_levels

    print(f"{'problem':16}{'error':>7}{'ahho':>36}{'NGSolve':>32}{'NGSolve / ahho':>16}")
    for contest in (*CONTESTS, WITHOUT_GRADING):
        order, theta = BEST[contest.problem]
        our_ndof = contest.deciding_ndof(contest.levels())
        their_ndof = contest.deciding_ndof(peer_levels(contest.problem, order, theta))
        turns = [
            (
                seconds_until(contest.levels(), our_ndof),
                seconds_until(peer_levels(contest.problem, order, theta), their_ndof),
            )
            for _ in range(_TURNS)
        ]
        ours, theirs = map(min, zip(*turns, strict=True))
        label = f"{'graded, ' * contest.settings.grading}k = {contest.settings.k}"
        print(
            f"{contest.problem:16}{contest.error:7.0e}"
            f"{f'{label}, {our_ndof:,} ndof':>28}{ours:6.2f} s"
            f"{f'order {order}, {their_ndof:,} ndof':>24}{theirs:6.2f} s{theirs / ours:16.1f}"
        )
