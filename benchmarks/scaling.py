"""One uniform level with all its errors, in a process of its own; the best of three."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from time import process_time

import numpy as np
from threadpoolctl import threadpool_limits

from solver import Settings, levels
from solver.problems.benchmarks import BENCHMARKS

# For each problem and k: the most unknowns and the initial cells to bisect, for both sizes.
# Uniform steps quadruple the unknowns in 2D; ten initial cells instead of six hit the smaller size.
SIZES = {
    ("p-laplace", 2): ((120_000, 4), (1_100_000, 0)),
    ("fichera", 1): ((220_000, 0), (1_800_000, 0)),
}
_TURNS = 3


def last_level(name: str, k: int, max_ndof: int, bisected: int) -> tuple[float, float, float]:
    """The last level's unknowns and processor seconds, and the process's peak bytes on Linux."""
    problem = BENCHMARKS[name]()
    if bisected:
        problem = replace(problem, mesh=problem.mesh.refine(np.arange(bisected)).mesh)
    with threadpool_limits(1):
        clock = [process_time()]
        for level in levels(problem, Settings(k=k, refinement="uniform", max_ndof=max_ndof)):
            ndof = level.record["ndof"]
            clock.append(process_time())
    # getrusage would also count the peak of the process that started this one.
    kilobytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return ndof, clock[-1] - clock[-2], 1024 * int(kilobytes)


def _in_new_process(name: str, k: int, size: tuple[int, int]) -> tuple[float, float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(last_level, name, k, *size).result()


def main() -> None:
    for (name, k), sizes in SIZES.items():
        print(f"{name}, k = {k}")
        turns = [[_in_new_process(name, k, size) for size in sizes] for _ in range(_TURNS)]
        rows = np.min(turns, axis=0)
        for ndof, seconds, peak in rows:
            print(f"{ndof:11,.0f} ndof {seconds:6.2f} s {peak / 1e9:6.2f} GB")
        growth = np.divide(rows[1], rows[0])
        print("growth: unknowns {:.1f}, time {:.1f}, memory {:.1f}".format(*growth))
