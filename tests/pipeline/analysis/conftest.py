import json

import numpy as np
import pytest
import xarray as xr

from solver.adaptive.quantities import QUANTITIES

COORDINATES = {
    "problem": "bar",
    "method": "hho",
    "k": 1,
    "refinement": "uniform",
    "theta": np.nan,
    "epsilon": np.nan,
    "epsilon_rule": "",
}
VARIABLES = {"exact_energy": np.nan, "dimension": 2, "status": "done", "message": ""}


@pytest.fixture(scope="session")
def raw_dataset():
    """Builds the dataset of runs given as dictionaries. By default ndof quadruples from 10."""

    def build(*runs):
        counts = [len(run.get("energy", ())) for run in runs]
        levels = {name: np.full((len(runs), max(counts)), np.nan) for name in QUANTITIES}
        for row, (run, count) in enumerate(zip(runs, counts, strict=True)):
            given = {"ndof": 10 * 4.0 ** np.arange(count), "converged": 1, "seconds": 1, **run}
            for name in QUANTITIES.keys() & given.keys():
                levels[name][row, :count] = given[name]

        def on_run(defaults):
            return {
                name: ("run", [run.get(name, default) for run in runs])
                for name, default in defaults.items()
            }

        variables = {name: (("run", "level"), values) for name, values in levels.items()}
        variables |= on_run(VARIABLES) | {
            "run_id": ("run", [f"run{row}" for row in range(len(runs))]),
            "problem_id": ("run", [run.get("problem", "bar") for run in runs]),
            "n_levels": ("run", counts),
        }
        names = [name for name in COORDINATES if name != "epsilon_rule"]
        return xr.Dataset(variables, on_run(COORDINATES), {"parameters": json.dumps(names)})

    return build


@pytest.fixture(scope="session")
def power_laws(raw_dataset):
    """Errors ndof^(−rate) with the rate 0.5 if uniform, and (k+1)(1 − ε/2) if adaptive."""
    ndof = 10 * 2.0 ** np.arange(8)
    common = {"ndof": ndof, "seconds": ndof / 1000, "exact_energy": 1.0}
    runs = []
    for k in (0, 1):
        runs.append({**common, "k": k, "energy": 1 + ndof**-0.5, "eta": ndof**-0.5})
        for theta in (0.3, 0.5):
            for rule, epsilon in (("(k+1)/100", (k + 1) / 100), ("1", 1.0)):
                error = ndof ** -((k + 1) * (1 - epsilon / 2))
                settings = {"theta": theta, "epsilon": epsilon, "epsilon_rule": rule, "k": k}
                run = {"refinement": "adaptive", "energy": 1 + error, "eta": error}
                runs.append(common | settings | run)
    return raw_dataset(*runs)
