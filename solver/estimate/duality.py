"""The dual energy and the a posteriori quantity RHS of section 6.3."""

from solver.estimate.companion import companion
from solver.estimate.residuals import Residuals
from solver.problems.paper import outside_papers_class
from solver.threads import each


def dual_quantities(residuals: Residuals) -> dict[str, float]:
    """The oscillation and, in the paper's class with W* known, E*(σ_ℓ) and RHS_ℓ.

    E*(σ) = −∫ W*(σ) + ∫ u_D · σν over the Dirichlet boundary, with the conjugates of the quadratic
    term and the stabilisation where they exist. Since σ_ℓ is in equilibrium, this equals E_ℓ(u_ℓ)
    less the integral of W(G u_ℓ) + W*(σ_ℓ) − σ_ℓ : G u_ℓ, which has no cancellation.
    """
    scheme, solution, minimum = residuals.scheme, residuals.solution, residuals.solved.minimum
    oscillation, terms = _oscillation(residuals), scheme.energy.terms
    if outside_papers_class(scheme.problem) or not all(t.density.has_conjugate for t in terms):
        return {"oscillation": oscillation}
    projected = each(
        lambda term, own: term.sample_stress(solution.stress) if term.is_material else own,
        terms,
        minimum.stresses,
    )
    gap = scheme.energy.duality_gap(minimum.images, projected)
    distance = companion(scheme, solution).gradient(scheme.geometry) - solution.gradient
    nonconformity = (scheme.geometry.volumes @ distance.mean_power(residuals.p)) ** (
        2 / residuals.p
    )
    return {
        "oscillation": oscillation,
        "dual_energy": minimum.energy - gap,
        "rhs": gap + oscillation + float(nonconformity),
    }


def _oscillation(residuals: Residuals) -> float:
    """‖h (1 − Π) f‖ + ‖h^(1/q) (1 − Π) g‖ in L^q."""
    h, q, geometry = residuals.sizes, residuals.q, residuals.scheme.geometry
    diameters = geometry.mesh.side_diameters
    on_sides = (diameters * geometry.areas) @ residuals.neumann_oscillation_means
    return float((h**q @ residuals.load_oscillation) ** (1 / q) + on_sides ** (1 / q))
