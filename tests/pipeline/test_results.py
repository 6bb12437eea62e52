import json
import re
import subprocess
import sys

import numpy as np
import pytest

import solver
from pipeline import load_level, load_problem, open_results
from pipeline.plan.sweep_file import read_sweep
from solver.adaptive.quantities import QUANTITIES
from solver.errors import InputError

COMPUTED = [name for name in QUANTITIES if name not in ("seconds", "energy_error")]


def test_a_sweep_equals_the_same_runs_made_directly(undisturbed):
    dataset = undisturbed.dataset()
    assert (dataset["status"] == "done").all()
    assert (dataset["stopped_by"] == "max_ndof").all()
    for row, run in enumerate(read_sweep(undisturbed.file).runs):
        history = solver.solve(run.case.recipe.build(), **vars(run.settings))
        count = len(history.levels)
        assert dataset["n_levels"][row] == count
        assert dataset["energy"][row, count:].isnull().all()
        for name in COMPUTED:
            np.testing.assert_array_equal(dataset[name][row, :count], history[name], name)


def test_the_command_ends_with_the_rates(undisturbed):
    assert "Rates against ndof" in undisturbed.output
    assert "8 of 8 runs done" in undisturbed.output
    assert "\x1b" not in undisturbed.output


def test_plain_xarray_opens_the_store_without_a_warning(undisturbed):
    script = (
        "import sys, warnings, xarray, zarr, dask.array; warnings.simplefilter('error');"
        "xarray.open_zarr(sys.argv[1]).load(); assert 'pipeline' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, undisturbed.out / "histories.zarr"], check=True)


def test_the_dataset_describes_itself(undisturbed):
    dataset = undisturbed.dataset()
    assert set(dataset.dims) == {"run", "level"}
    assert {"problem", "method", "k", "refinement", "theta", "epsilon"} <= set(dataset.coords)
    assert all(variable.attrs["long_name"] for variable in dataset.variables.values())
    assert dataset.attrs["format_version"] == 1
    assert dataset.attrs["sweep_file"] == undisturbed.file.read_text()
    assert json.loads(dataset.attrs["package_versions"])["numpy"] == np.__version__


def test_selecting_and_unstacking_keep_uniform_runs_apart(undisturbed):
    results = open_results(undisturbed.out)
    assert results.sel(problem="p-laplace", k=1)["energy"].shape[0] == 1
    assert results["energy"].unstack("run").count() == results["energy"].count()
    assert results.unstack("run")["status"].count() == 8
    assert results.where(results["k"] == 0, drop=True).sizes["run"] == 2
    plate = results.sel(problem="plate:problem", k=0).unstack("run")["n_levels"]
    uniform = plate.sel(refinement="uniform")
    assert uniform.sel(theta=0.5).isnull().all()
    assert uniform.sel(theta=np.nan, epsilon=np.nan).item() == results["n_levels"].values[0]
    assert results.sel(refinement="uniform").unstack("run").sizes["k"] == 2


def test_levels_and_problems_load_from_the_folder(undisturbed):
    run = open_results(undisturbed.out).sel(problem="p-laplace")
    direct = solver.solve("p-laplace", max_ndof=150)
    points = np.array([[-0.5, 0.25], [0.3, 0.6]])
    for index in (None, 2):
        level = load_level(undisturbed.out, run["run_id"], index)
        expected = direct.levels[-1 if index is None else index]
        np.testing.assert_array_equal(level.mesh.points, expected.mesh.points)
        np.testing.assert_array_equal(level.evaluate(points), expected.evaluate(points))
    problem = load_problem(undisturbed.out, run["run_id"].item())
    assert problem.exact_energy == run["exact_energy"].item()


def test_mistakes_in_loading_are_explained(undisturbed, tmp_path):
    run_ids = open_results(undisturbed.out)["run_id"]
    with pytest.raises(InputError, match="does not exist"):
        open_results(tmp_path)
    with pytest.raises(InputError, match="no run 'x'"):
        load_level(undisturbed.out, "x")
    with pytest.raises(InputError, match="8 runs"):
        load_level(undisturbed.out, run_ids)
    with pytest.raises(InputError, match="no level 99"):
        load_level(undisturbed.out, run_ids[0], 99)


def test_the_manuals_example(undisturbed, repository, capsys):
    example = re.search("```python(.*?)```", (repository / "docs" / "dataset.md").read_text(), re.S)
    exec(example[1].replace("results/quick", str(undisturbed.out)).replace("k=2", "k=1"), {})
    n_cells = solver.solve("p-laplace", max_ndof=150).final.mesh.n_cells
    assert capsys.readouterr().out.splitlines()[-1].startswith(f"{n_cells} [[")
