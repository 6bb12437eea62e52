"""One large uniform level on one core and on two, in wall time.

Two processes that each solve the level at the same time show what the machine's second core is
worth at best.
"""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from threading import Barrier
from time import perf_counter

from threadpoolctl import threadpool_limits

from solver import Level, Settings, levels
from solver.problems.benchmarks import BENCHMARKS

# The problem, k, and the number of levels before the one that is timed.
CASES = (
    ("p-laplace", 2, 6),
    ("p-laplace", 2, 7),
    ("fichera", 1, 3),
    ("fichera", 2, 3),
    ("optimal-design", 2, 6),
    ("two-well", 3, 5),
)
_TURNS = 5


def timed_level(name: str, k: int, last: Level, threads: int) -> tuple[float, Level]:
    settings = Settings(k=k, refinement="uniform", max_ndof=10**8)
    with threadpool_limits(threads):
        began = perf_counter()
        level = next(levels(BENCHMARKS[name](), settings, after=last))
        return perf_counter() - began, level


def _beside_another(name: str, k: int, last: Level, start: Barrier) -> float:
    seconds = []
    for _ in range(_TURNS):
        start.wait()
        seconds.append(timed_level(name, k, last, 1)[0])
    return min(seconds)


def main() -> None:
    print("problem | unknowns | one thread | two | ratio | two processes | same numbers")
    context = get_context("spawn")
    for name, k, count in CASES:
        settings = Settings(k=k, refinement="uniform", max_levels=count, max_ndof=10**8)
        *_, last = levels(BENCHMARKS[name](), settings)
        seconds: dict[int, list[float]] = {1: [], 2: []}
        records = {}
        for threads in (1, 2) * _TURNS:
            taken, level = timed_level(name, k, last, threads)
            seconds[threads].append(taken)
            records[threads] = repr(level.record | {"seconds": 0})
        with context.Manager() as manager, ProcessPoolExecutor(2, context) as pool:
            arguments = name, k, last, manager.Barrier(2)
            pair = [pool.submit(_beside_another, *arguments) for _ in range(2)]
            both = max(future.result() for future in pair)
        one, two = min(seconds[1]), min(seconds[2])
        print(
            f"{name} | {level.record['ndof']:,.0f} | {one:.2f} s | {two:.2f} s | {one / two:.2f} | "
            f"{2 * one / both:.2f} | {records[1] == records[2]}",
            flush=True,
        )
