"""A results folder of release bdcd749 opens whole, and sweeps go on in it.

The project has moved since: it was written in `/project`. Only public names appear here.
"""

import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pipeline
import solver
from pipeline.analysis import analyse, history

HERE = Path(__file__).parent
EXPECTED = json.loads((HERE / "expected.json").read_text("utf-8"))
VARIABLES = {key.split()[1]: EXPECTED[key] for key in EXPECTED if key.startswith("variable ")}
QUANTITIES = list(EXPECTED["run 0"]["last"]["record"])
N_RUNS = len(VARIABLES["run_id"])
FOLDER = "results/study"
# Its stabilisation has a quadratic part like its W, so it is computed again beside the old run.
REVISED = VARIABLES["problem"].index("bar")
KEPT = [row for row in range(N_RUNS) if row != REVISED]
observe = runpy.run_path(str(HERE / "observe.py"))["observe"]

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / "project", tmp_path / "moved"))
    return Path.cwd()


def command(*arguments):
    done = subprocess.run([sys.executable, "-m", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def sweep():
    return command(
        "pipeline.sweep", "study.toml", "--workers", "1", "--no-dashboard", "--no-report"
    )


def saved_files():
    files = (path for part in ("runs", "levels") for path in Path(FOLDER, part).iterdir())
    return {path: path.read_bytes() for path in files}


def test_the_dataset_has_every_value_of_the_release():
    results = pipeline.open_results(FOLDER)
    assert results.attrs == EXPECTED["attributes"]
    assert list(results.indexes["run"].names) == json.loads(results.attrs["parameters"])
    for dataset in (results, xr.open_zarr(f"{FOLDER}/histories.zarr")):
        for name, values in VARIABLES.items():
            np.testing.assert_equal(dataset[name].values.tolist(), values, name)


def test_quantities_that_the_release_lacked_are_nan():
    today = solver.solve("p-laplace", k=0, max_levels=1).final.record
    results = analyse(pipeline.open_results(FOLDER))
    record = pipeline.load_level(FOLDER, VARIABLES["run_id"][0]).record
    assert set(QUANTITIES) <= set(today) == set(record)
    for name in today.keys() - QUANTITIES:
        assert history(results, name).isnull().all() and np.isnan(record[name])


@pytest.mark.parametrize("row", range(N_RUNS))
def test_levels_and_problems_load_and_can_be_continued(row):
    found, expected = observe(pipeline.open_results(FOLDER), row), EXPECTED[f"run {row}"]
    last = dict(expected["last"])
    assert found["last"].pop("numbers") == pytest.approx(last.pop("numbers"), rel=1e-12)
    found["last"]["record"] = {name: found["last"]["record"][name] for name in QUANTITIES}
    np.testing.assert_equal(found["last"], last)
    for level in ("first", "finer"):
        assert found[level][0] == expected[level][0]
        assert (found[level] == pytest.approx(expected[level], rel=1e-9)) == (row != REVISED)


def test_a_level_that_was_not_saved_is_computed_again():
    row = VARIABLES["problem"].index("plate")
    record = pipeline.load_level(FOLDER, VARIABLES["run_id"][row], 0).record
    assert record["energy"] == pytest.approx(VARIABLES["energy"][row][0], rel=1e-11)


def test_the_report_builds_with_every_problems_pictures():
    command("pipeline.report", FOLDER)
    assert "Pictures are missing" not in Path(FOLDER, "report.html").read_text("utf-8")
    figures = [path.stem for path in Path(FOLDER, "report", "figures").iterdir()]
    assert sum(name.endswith("_solution") for name in figures) == len(set(VARIABLES["problem_id"]))
    assert "optimal-design_material" in figures


def test_a_sweep_reuses_every_run_whose_numerics_are_the_same():
    before = saved_files()
    output = sweep()
    assert f"  {len(KEPT)} reused\n" in output
    assert "1 computed again, because the version of the numerics changed" in output
    assert saved_files().items() >= before.items()
    results = pipeline.open_results(FOLDER).isel(run=KEPT)
    for name in {*QUANTITIES, "run_id", "problem_id", "n_levels", "stopped_by"} - {"energy_error"}:
        np.testing.assert_equal(results[name].values, np.array(VARIABLES[name])[KEPT], name)
    errors = np.array(VARIABLES["energy_error"])[KEPT]
    np.testing.assert_allclose(results["energy_error"], errors, atol=1e-13)


def test_raising_a_limit_continues_every_run():
    file = Path("study.toml")
    file.write_text(re.sub(r"(?<=max_levels = )\d", lambda n: str(int(n[0]) + 1), file.read_text()))
    assert f"  {len(KEPT)} continued, because a limit was raised\n" in sweep()
    results = pipeline.open_results(FOLDER)
    for row in KEPT:
        run, count = results.isel(run=row), VARIABLES["n_levels"][row]
        assert (run["status"], run["n_levels"]) == ("done", count + 1)
        for name in ("ndof", "energy", "eta", "seconds"):
            assert run[name].values[:count].tolist() == VARIABLES[name][row][:count]
        if run["refinement"] == "uniform":
            new = [run[name].values[count] for name in ("ndof", "energy")]
            # The minimiser may stop earlier here than it did for the expected value.
            assert new == pytest.approx(EXPECTED[f"run {row}"]["finer"], rel=1e-4)


def test_a_straightened_disc_opens_and_is_not_continued_with_its_curves(tmp_path, monkeypatch):
    """The archive has a mesh of second order, and the release's first level of torsion on it."""
    shutil.unpack_archive(HERE / "disc.zip", tmp_path / "disc")
    monkeypatch.chdir(tmp_path / "disc")
    before, stored = saved_files(), pipeline.open_results(FOLDER).isel(run=0)
    level = pipeline.load_level(FOLDER, stored["run_id"].item())
    assert not level.mesh.is_curved and level.record["energy"] == stored["energy"].item()
    assert level.record["energy"] > -0.96 * np.pi / 16

    file = Path("study.toml")
    file.write_text(file.read_text().replace("max_levels = 1", "max_levels = 2"))
    assert "continued" not in sweep()
    assert saved_files().items() >= before.items()
    energies = pipeline.open_results(FOLDER)["energy"].values[0]
    assert energies == pytest.approx([-np.pi / 16] * 2, rel=1e-3)
