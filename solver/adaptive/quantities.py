"""The numbers that every level reports, with their definitions."""

# Raise this when a change alters computed numbers, so that stored runs are not continued.
NUMERICS_VERSION = 1

QUANTITIES = {
    "ndof": "cell unknowns and non-Dirichlet side unknowns, before condensation",
    "n_cells": "number of cells",
    "energy": "discrete energy E_ℓ(u_ℓ)",
    "eta": "sum of the refinement indicators η_ℓ(T)",
    "energy_error": "distance of the discrete energy from the reference energy",
    "gradient_error": "squared L^p norm of Du − G u_ℓ",
    "stress_error": "squared L^p' norm of DW(Du) − DW(G u_ℓ)",
    "l2_error": "squared L² norm of u − u_T",
    "stabilization": "stabilisation s_ℓ(u_ℓ; u_ℓ)",
    "dual_energy": "dual energy E*(σ_ℓ) with its boundary term, by quadrature",
    "oscillation": "data oscillation osc(f) + osc(g)",
    "rhs": "RHS_ℓ = E_ℓ(u_ℓ) − E*(σ_ℓ) + oscillation + squared L^p norm of G u_ℓ − D J u_ℓ",
    "leb": "computable part of the lower energy bound LEB_ℓ, from the exact solution",
    "lower_bound": "guaranteed lower bound of the minimal energy",
    "upper_bound": "guaranteed upper bound of the minimal energy",
    "algebraic_error": "the minimiser's estimate of E_ℓ(u_ℓ) − min E_ℓ",
    "iterations": "sparse factorisations in the minimisation",
    "converged": "1 if the minimiser met its tolerance, else 0",
    "seconds": "wall time of all work on the level",
}
