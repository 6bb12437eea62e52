"""What the pipeline costs: python -m benchmarks.overhead [SWEEP.toml]

Without a file it sweeps 1,000 to 10,000 tiny runs. With one it compares that sweep's wall time
with the time of its solvers.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline import open_results

SIZES = (1_000, 3_000, 10_000)
WORKERS = 2


def timed_sweep(sweep: Path, out: Path, workers: int = WORKERS) -> float:
    """The wall time of the whole command, from Python's start, without the report."""
    command = [sys.executable, "-m", "pipeline.sweep", sweep, "--out", out, "--no-report"]
    started = time.perf_counter()
    subprocess.run(
        [*map(str, command), "--workers", str(workers)], check=True, stdout=subprocess.DEVNULL
    )
    return time.perf_counter() - started


def solver_seconds(folder: Path, workers: int = WORKERS) -> float:
    """How long the finished sweep in `folder` would take if its workers did nothing but solve."""
    return float(open_results(folder)["seconds"].sum()) / workers


def overhead(folder: Path, wall_seconds: float, workers: int = WORKERS) -> float:
    """What the pipeline added to a sweep that began in an empty folder: 0.1 means 10%."""
    return wall_seconds / solver_seconds(folder, workers) - 1


def measure_sweep(sweep: Path, out: Path, workers: int = WORKERS) -> None:
    """Run the sweep in the new folder `out`, and print its overhead."""
    if out.exists():
        raise SystemExit(f"{out} exists; the overhead is measured in a new folder")
    wall = timed_sweep(sweep, out, workers)
    print(
        f"{sweep.name}: {wall:.1f} s on {workers} workers, "
        f"solvers {solver_seconds(out, workers):.1f} s a worker, "
        f"overhead {overhead(out, wall, workers):.1%}"
    )


def measure_tiny_runs(sizes: tuple[int, ...] = SIZES, workers: int = WORKERS) -> None:
    """Print the overhead for each run, and the times to repeat and to open the finished sweep."""
    print(f"{'runs':>7}{'sweep':>10}{'overhead a run':>17}{'repeat':>10}{'open':>10}")
    with TemporaryDirectory() as scratch:
        # The first sweep on a machine compiles the solver's kernels.
        timed_sweep(_tiny_runs(Path(scratch), workers), Path(scratch, "warm-up"), workers)
        for size in sizes:
            sweep, out = _tiny_runs(Path(scratch), size), Path(scratch, str(size))
            wall = timed_sweep(sweep, out, workers)
            repeat = timed_sweep(sweep, out, workers)
            started = time.perf_counter()
            count = open_results(out).sizes["run"]
            opening = time.perf_counter() - started
            each = 1000 * (wall - solver_seconds(out, workers)) / count
            print(f"{count:7}{wall:8.1f} s{each:14.1f} ms{repeat:8.1f} s{opening:8.2f} s")


def _tiny_runs(folder: Path, count: int) -> Path:
    path = folder / f"{count}.toml"
    thetas = [(i + 1) / count for i in range(count)]
    path.write_text(f'[[grid]]\nproblem = "p-laplace"\nk = 0\nmax_levels = 1\ntheta = {thetas}\n')
    return path


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.overhead", description=__doc__)
    parser.add_argument("sweep", type=Path, nargs="?", metavar="SWEEP.toml")
    parser.add_argument("--out", type=Path, help="keep that sweep's results in this new folder")
    parser.add_argument("--workers", type=int, default=WORKERS)
    parser.add_argument("--runs", type=int, nargs="+", default=SIZES, help="numbers of tiny runs")
    options = parser.parse_args(arguments or [])
    if options.sweep is None:
        measure_tiny_runs(tuple(options.runs), options.workers)
        return
    with TemporaryDirectory() as scratch:
        measure_sweep(options.sweep, options.out or Path(scratch, "results"), options.workers)


if __name__ == "__main__":
    main(sys.argv[1:])
