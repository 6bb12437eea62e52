"""Prints `expected.json`: what the installed ahho reads from the project in the working folder.

Release bdcd749 wrote that file and `project/results`, in a folder `/project`:

    python -m pipeline.sweep study.toml --no-report
    python observe.py > expected.json

Neither is ever written again, and the project's files stay as they are.
"""

import json

import pipeline
import solver

FOLDER = "results/study"
POINTS = [[0.23, 0.31, 0.4], [0.61, 0.17, 0.7]]


def describe(level):
    fields = ("potential", "cell_values", "gradient", "stress")
    return {
        "index": level.index,
        "n_cells": level.mesh.n_cells,
        "tags": {tag: len(sides) for tag, sides in level.mesh.tags.items()},
        "record": level.record,
        "numbers": [
            *level.evaluate([point[: level.mesh.dim] for point in POINTS]).ravel().tolist(),
            *(float(abs(getattr(level.solution, name).means).sum()) for name in fields),
            float(level.indicator.sum()),
        ],
    }


def observe(results, row):
    run = results.isel(run=row)
    problem = pipeline.load_problem(FOLDER, run["run_id"])
    last = pipeline.load_level(FOLDER, run["run_id"])
    settings = solver.Settings(
        method=run["method"].item(), k=run["k"].item(), refinement="uniform", tolerance=0
    )
    first = next(solver.levels(problem, settings))
    finer = next(solver.levels(problem, settings, after=last))
    return {
        "last": describe(last),
        "first": [first.record["ndof"], first.record["energy"]],
        "finer": [finer.record["ndof"], finer.record["energy"]],
    }


if __name__ == "__main__":
    results = pipeline.open_results(FOLDER)
    plain = results.reset_index("run").drop_vars("run", errors="ignore")
    lines = {
        "attributes": results.attrs,
        **{f"variable {name}": plain[name].values.tolist() for name in sorted(plain.variables)},
        **{f"run {row}": observe(results, row) for row in range(results.sizes["run"])},
    }
    rows = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in lines.items())
    print("{\n" + ",\n".join(rows) + "\n}")
