"""Finding stored runs whose problem differs from today's only in what it does not use."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from pipeline.plan.run import Case, digest, problem_id
from pipeline.plan.sweep_file import Sweep
from pipeline.store.folder import ResultsFolder
from pipeline.store.history import History
from solver.errors import InputError

Origin = dict[str, str]


def with_stored_keys(
    sweep: Sweep, stored: dict[str, History | None], folder: ResultsFolder
) -> Sweep:
    """The sweep, in which such problems have the fingerprints of their stored runs."""
    origins: dict[tuple[str, str], dict[str, Origin]] = defaultdict(dict)
    for history in filter(None, stored.values()):
        origins[history.name, history.origin.get("parameters", "")][digest(history.origin)] = (
            history.origin
        )
    known = {
        run.case.problem_id + run.case.fingerprint["mesh"]
        for run in sweep.runs
        if run.key in stored
    }
    candidates: dict[int, dict[str, Origin]] = defaultdict(dict)
    cases = {}
    for run in sweep.runs:
        if run.case.problem_id + run.case.fingerprint["mesh"] not in known:
            cases[id(run.case)] = run.case
            candidates[id(run.case)] |= origins[run.name, run.origin["parameters"]]
    for number, case in cases.items():
        found = (_adopted(case, origin, folder) for origin in candidates[number].values())
        cases[number] = next(filter(None, found), case)
    runs = [
        run if (case := cases.get(id(run.case), run.case)) is run.case else replace(run, case=case)
        for run in sweep.runs
    ]
    return replace(sweep, runs=runs)


def _adopted(case: Case, origin: Origin, folder: ResultsFolder) -> Case | None:
    with suppress(InputError):
        recipe = folder.problem(origin).stand_in_for(case.recipe)
        if recipe is not None:
            fingerprint = recipe.fingerprint() | {"definition": origin["definition"]}
            if fingerprint.items() <= origin.items():
                return replace(
                    case, recipe=recipe, fingerprint=fingerprint, problem_id=problem_id(fingerprint)
                )
    return None
