"""Problems with energies from closed forms or other programs, through the sweep command."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline import open_results

FOLDER = Path(__file__).parent / "reference"


@pytest.mark.parametrize(("name", "count"), [("materials", 9), ("curved", 6), ("constraints", 7)])
def test_each_problem_reaches_its_accuracy_and_knows_its_error(name, count, tmp_path):
    with (FOLDER / "accuracy.csv").open() as file:
        limits = {row["problem"]: float(row["relative_error"]) for row in csv.DictReader(file)}
    command = [sys.executable, "-m", "pipeline.sweep", FOLDER / f"{name}.toml", "--workers", "1"]
    command += ["--out", tmp_path / "results", "--no-dashboard", "--no-report"]
    finished = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert finished.returncode == 0, finished.stdout + finished.stderr

    results = open_results(tmp_path / "results")
    assert results.sizes["run"] == count
    for row in range(count):
        run = results.isel(run=row, level=slice(int(results.n_levels[row])))
        problem, errors = run.problem.item(), abs(run.energy - run.exact_energy).values
        assert errors[-1] <= limits[problem] * (abs(run.exact_energy.item()) or 1), problem
        assert run.iterations.max() <= 30 and run.iterations.median() <= 15, problem
        assert run.rate_energy_error.isnull() or problem != "stuck"
        if problem != "from-file":  # Its energy is that of the true disc.
            late = run.ndof.values >= 1000
            assert (errors[late] <= run.error_estimate.values[late]).all(), problem
