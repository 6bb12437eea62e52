"""The values of a problem's outputs on a solved level."""

from solver.measure.states import States
from solver.problems.outputs import OUTPUT_PREFIX, Integral, output_values
from solver.schemes import Scheme
from solver.schemes.solution import Solution


def measure(scheme: Scheme, solution: Solution) -> dict[str, float]:
    """Each output, under its name in a level's record. All it needs is in a stored level."""
    outputs, states = scheme.problem.outputs, States(scheme, solution)
    totals = dict.fromkeys(outputs, 0.0)
    integrals: dict[str | None, list[str]] = {}
    for name, output in outputs.items():
        if isinstance(output, Integral):
            integrals.setdefault(output.on, []).append(name)
        else:
            totals[name] = float(output_values(output, states.at(output.at)).mean())
    for on, names in integrals.items():
        for state, weights in states.over(on):
            for name in names:
                totals[name] += float((output_values(outputs[name], state) * weights).sum())
    return {OUTPUT_PREFIX + name: total for name, total in totals.items()}
