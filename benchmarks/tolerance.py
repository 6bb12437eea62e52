"""The default tolerance against solving to round-off, for k = 0…4 up to 40,000 unknowns."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.overhead import timed_sweep
from pipeline import open_results

_SWEEP = """
[[grid]]
problem = ["p-laplace", "optimal-design", "two-well", "foss-hrusa-mizel"]
k = [0, 1, 2, 3, 4]
refinement = ["uniform", "adaptive"]
tolerance = [0.01, 0]
max_ndof = 40_000
"""


def main() -> None:
    with TemporaryDirectory() as scratch:
        sweep, folder = Path(scratch, "tolerance.toml"), Path(scratch, "results")
        sweep.write_text(_SWEEP)
        timed_sweep(sweep, folder)
        results = open_results(folder).load()
    print(f"{'':18}{'factorisations, median and most':>34}{'largest change':>40}")
    print(f"{'problem':18}{'default':>17}{'round-off':>17}", end="")
    print(f"{'uniform rate':>14}{'adaptive rate':>15}{'Aitken':>11}")
    for problem in dict.fromkeys(results["problem"].values.tolist()):
        loose, tight = (results.sel({"problem": problem, "tolerance": t}) for t in (0.01, 0))
        counts = (run["iterations"].values for run in (loose, tight))
        quantity = "rate_rhs" if problem == "optimal-design" else "rate_energy_error"
        rates = abs(loose[quantity] - tight[quantity])
        limits = abs(loose["extrapolated_energy"] - tight["extrapolated_energy"])
        print(
            f"{problem:18}"
            + "".join(f"{np.nanmedian(count):13.0f}{np.nanmax(count):4.0f}" for count in counts)
            + f"{float(rates.sel(refinement='uniform').max()):14.4f}"
            + f"{float(rates.sel(refinement='adaptive').max()):15.2f}{float(limits.max()):11.0e}"
        )
