"""The paper's indicator for the HHO methods (sections 2.2 and 5), with h = |T|^(1/n):

    η(T) = h^(εp − p) ‖Π_T (R u − u_T)‖^p + h^(εp + 1 − p) Σ_F ‖Π_F (R u − u_F)‖^p + jumps
         + h^(εq) ‖(1 − Π) DW(G u)‖^q + h^q ‖(1 − Π) f‖^q + h Σ_F ‖(1 − Π) g‖^q
         + h² ‖(1 − Π) target‖².

In other units than the paper's, powers of the modulus κ and of the length L make each an energy.
"""

import numpy as np

from solver.arrays import Floats
from solver.estimate.residuals import Residuals
from solver.problems.paper import Units, target_weight


def paper_indicator(residuals: Residuals, epsilon: float) -> Floats:
    problem, h, q = residuals.scheme.problem, residuals.sizes, residuals.q
    modulus, length = Units.of(problem)
    stresses = h**q * residuals.load_oscillation + h * residuals.neumann_oscillation
    # Where W outgrows |A|^p the stress need not lie in L^q (section 6.4).
    if problem.has_two_sided_growth:
        stresses += (h / length) ** (epsilon * q) * residuals.stress_mismatch()
    return mismatch(residuals, epsilon) + modulus ** (1 - q) * stresses + targets(residuals)


def mismatch(residuals: Residuals, epsilon: float) -> Floats:
    """The terms in R u. The method with stabilisation does not project them onto P_k."""
    scheme, h, p = residuals.scheme, residuals.sizes, residuals.p
    modulus, length = Units.of(scheme.problem)
    degree = scheme.k + 1 if scheme.traits.stabilized else scheme.k
    norms = residuals.cell_mismatch(degree) + h * residuals.side_mismatch(degree)
    return modulus * (h / length) ** (epsilon * p) * h**-p * norms


def targets(residuals: Residuals) -> Floats:
    """The last term. The load of a quadratic term is its modulus, 2 weight, times its target."""
    problem, total = residuals.scheme.problem, np.zeros_like(residuals.sizes)
    for term, load in residuals.scheme.data.term_loads.items():
        modulus = float(term.density.moduli((problem.components, 1)).small)
        weight = target_weight(problem, term)
        total += weight * residuals.sizes**2 * residuals.oscillation(load, 2) / modulus**2
    return total
