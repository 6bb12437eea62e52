"""One uniform level of p-laplace with k = 2, with all its errors, in a process of its own."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from solver import Settings, levels
from solver.problems.benchmarks import p_laplace


def last_level(max_ndof: int, bisected: int) -> tuple[float, float, float]:
    """The unknowns and seconds of the last level, and the process's peak bytes on Linux."""
    problem = p_laplace()
    if bisected:
        problem = replace(problem, mesh=problem.mesh.refine(np.arange(bisected)).mesh)
    with threadpool_limits(1):
        for level in levels(problem, Settings(k=2, refinement="uniform", max_ndof=max_ndof)):
            record = level.record
    # getrusage would also count the peak of the process that started this one.
    kilobytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return record["ndof"], record["seconds"], 1024 * int(kilobytes)


def main() -> None:
    rows = []
    # Uniform steps quadruple the unknowns; ten initial cells instead of six hit the smaller size.
    for max_ndof, bisected in ((120_000, 4), (1_100_000, 0)):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            ndof, seconds, peak = process.submit(last_level, max_ndof, bisected).result()
        print(f"{ndof:11,.0f} ndof {seconds:6.2f} s {peak / 1e9:6.2f} GB")
        rows.append((ndof, seconds, peak))
    print(
        "growth: unknowns {:.1f}, time {:.1f}, memory {:.1f}".format(*np.divide(rows[1], rows[0]))
    )
