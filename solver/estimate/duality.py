"""The dual energy and the a posteriori quantity RHS of section 6.3."""

from solver.estimate.companion import companion
from solver.estimate.residuals import Residuals
from solver.schemes.energy import PointValues
from solver.schemes.term import Role


def dual_quantities(residuals: Residuals, stresses: PointValues, energy: float) -> dict[str, float]:
    """The oscillation and, where W* is known, E*(σ_ℓ) and RHS_ℓ, for an HHO method.

    E*(σ) = −∫ W*(σ) + ∫ u_D · σν over the Dirichlet boundary, with the conjugates of the quadratic
    term and the stabilisation where they exist. Since σ_ℓ is in equilibrium, this equals E_ℓ(u_ℓ)
    less the integral of W(G u_ℓ) + W*(σ_ℓ) − σ_ℓ : G u_ℓ, which has no cancellation.
    """
    scheme, solution = residuals.scheme, residuals.solution
    oscillation = _oscillation(residuals)
    if not hasattr(scheme.problem.density, "conjugate"):
        return {"oscillation": oscillation}
    projected = [
        solution.stress.sample(term.rule, term.pieces) if term.role is Role.GRADIENT else stress
        for term, stress in zip(scheme.energy.terms, stresses, strict=True)
    ]
    gap = scheme.energy.duality_gap(residuals.images, projected)
    distance = solution.gradient - companion(scheme, solution).gradient(scheme.geometry)
    nonconformity = (scheme.geometry.volumes @ distance.mean_power(residuals.p)) ** (
        2 / residuals.p
    )
    return {
        "oscillation": oscillation,
        "dual_energy": energy - gap,
        "rhs": gap + oscillation + float(nonconformity),
    }


def _oscillation(residuals: Residuals) -> float:
    """‖h (1 − Π) f‖ + ‖h^(1/q) (1 − Π) g‖ in L^q."""
    h, q, geometry = residuals.sizes, residuals.q, residuals.scheme.geometry
    diameters = geometry.mesh.side_diameters
    on_sides = (diameters * geometry.areas) @ residuals.neumann_oscillation_means
    return float((h**q @ residuals.load_oscillation) ** (1 / q) + on_sides ** (1 / q))
