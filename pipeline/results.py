"""Reading a results folder."""

import json
from os import PathLike
from pathlib import Path

import pandas as pd
import xarray as xr

from pipeline.store.archive import unpack
from pipeline.store.folder import ResultsFolder
from pipeline.store.history import History
from pipeline.store.zarr_store import read_store
from solver import Level, Settings, levels
from solver.adaptive.quantities import NUMERICS_VERSION
from solver.errors import InputError, SolverError
from solver.problems.problem import Problem

RunId = str | xr.DataArray


def open_results(folder: str | PathLike[str]) -> xr.Dataset:
    """The sweep's dataset in memory, with `run` indexed by the runs' parameters.

    `.sel(problem="p-laplace", k=2)` selects runs, and `.unstack("run")` gives each parameter a
    dimension. Uniform runs then stand at theta = epsilon = NaN.
    """
    dataset = read_store(_folder(folder).dataset)
    names = json.loads(dataset.attrs["parameters"])
    # NaN must be a label like any other. By default pandas gives it the code -1, which `unstack`
    # takes for the last label, so that uniform runs would appear under some θ.
    codes, labels = zip(
        *(pd.factorize(dataset[name].values, sort=True, use_na_sentinel=False) for name in names),
        strict=True,
    )
    index = pd.MultiIndex(labels, codes, names=names, verify_integrity=False)
    indexed = dataset.drop_vars(names).assign_coords(
        xr.Coordinates.from_pandas_multiindex(index, "run")
    )
    for name in names:
        indexed[name].attrs.update(dataset[name].attrs)
    indexed["run"].attrs["long_name"] = "the run, by its parameters"
    return indexed


def load_problem(folder: str | PathLike[str], run_id: RunId) -> Problem:
    """The problem that a run solved, with its initial mesh.

    For a `module:function` problem this runs that module's code.
    """
    results = _folder(folder)
    _, history, _ = _find(results, run_id)
    return results.recipe(history.origin).build()


def load_level(folder: str | PathLike[str], run_id: RunId, level: int | None = None) -> Level:
    """The mesh and solution of a run's last converged level, or of the given one.

    A level that is not saved is computed again from the nearest saved one before it.
    """
    results = _folder(folder)
    key, history, n_levels = _find(results, run_id)
    count = min(n_levels, len(history.converged))
    index = count - 1 if level is None else level
    if not 0 <= index < count:
        raise InputError(f"{history.name} has {count} converged levels, so no level {level or 0}")
    saved, data = results.latest_checkpoint(key, [i for i in history.checkpoints if i <= index])
    start = None if data is None else Level.from_arrays(unpack(data))
    if start is not None and saved == index:
        return start
    if history.origin["version of the numerics"] != str(NUMERICS_VERSION):
        raise InputError(f"level {index} is not saved and another version computed it; sweep again")
    options = {name: value for name, value in history.options.items() if value is not None}
    settings = Settings(**options, max_ndof=int(history.records[index]["ndof"]) * 2)
    for computed in levels(results.recipe(history.origin).build(), settings, start):
        if computed.index == index:
            return computed
    raise SolverError(f"{history.name} did not reach level {index} again")


def _folder(folder: str | PathLike[str]) -> ResultsFolder:
    path = Path(folder)
    results = ResultsFolder(path.parent if path.name == "histories.zarr" else path)
    results.check_format()
    return results


def _find(results: ResultsFolder, run_id: RunId) -> tuple[str, History, int]:
    """The run's key, history and number of levels."""
    if isinstance(run_id, xr.DataArray):
        if run_id.size != 1:
            raise InputError(f"the selection holds {run_id.size} runs; narrow it to one")
        run_id = run_id.item()
    name = str(run_id)
    table = read_store(results.dataset, ["run_id", "n_levels"])
    n_levels = table["n_levels"].values[table["run_id"].values == name]
    if not n_levels.size:
        raise InputError(f"no run {name!r} in {results.path}; use a value of the variable run_id")
    key = name.partition("-")[0]
    history = results.history(key)
    if history is None:
        raise InputError(f"nothing is saved of run {name}; run the sweep again to compute it")
    return key, history, int(n_levels[0])
