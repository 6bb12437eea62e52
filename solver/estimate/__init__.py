"""Refinement indicators, errors, the estimate of the energy's error, and its bounds."""

from solver.arrays import Floats
from solver.estimate.bounds import enclose_energy
from solver.estimate.duality import dual_quantities
from solver.estimate.errors import exact_errors
from solver.estimate.findings import Findings, Wishes
from solver.estimate.hypotheses import guarantees
from solver.estimate.indicators import INDICATORS
from solver.estimate.solved import Solved


def estimate(solved: Solved, wishes: Wishes) -> tuple[Floats, dict[str, float]]:
    """The indicator of each cell, and all quantities that the problem and the method allow."""
    problem, traits = solved.scheme.problem, solved.scheme.traits
    findings = Findings(solved, wishes)
    indicator = INDICATORS[wishes.indicator](findings)
    quantities = {"eta": float(indicator.sum())}
    if traits.stabilized:
        quantities["stabilization"] = findings.residuals.stabilization()
    if wishes.diagnostics and problem.exact:
        quantities |= exact_errors(findings.residuals, problem.exact)
    if wishes.diagnostics and traits.hybrid:
        quantities |= dual_quantities(findings.residuals)
    if (wishes.diagnostics or wishes.sharp) and traits.equilibrated:
        quantities["error_estimate"] = findings.error.total
    if wishes.bounds and guarantees(problem).upper:
        lower, upper = enclose_energy(solved, findings.best_conforming)
        quantities |= {"lower_bound": lower, "upper_bound": upper}
    return indicator, quantities
