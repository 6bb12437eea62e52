"""Whether a problem and the settings of a run fit together."""

from solver.adaptive.settings import Settings
from solver.errors import InputError
from solver.estimate.bounds import missing_bounds
from solver.mesh import SimplexMesh
from solver.problems.problem import Problem


def check_run(problem: Problem, settings: Settings) -> list[str]:
    """Refuse a run that cannot work, and return the warnings about one that can."""
    if settings.method != "stabilized-hho" and not isinstance(problem.mesh, SimplexMesh):
        raise InputError(
            f"method = {settings.method!r} needs triangles or tetrahedra, but the mesh has other "
            "cells: use method = 'stabilized-hho'"
        )
    if settings.grading and not isinstance(problem.mesh, SimplexMesh):
        raise InputError("grading = true needs triangles or tetrahedra: leave it out for this mesh")
    if settings.indicator == "gap" and not hasattr(problem.density, "conjugate"):
        raise InputError(
            "indicator = 'gap' needs the density's convex conjugate: use a built-in density, "
            "or indicator = 'standard'"
        )
    missing = missing_bounds(problem) if settings.bounds else ""
    if missing and settings.target_width is not None:
        raise InputError(f"target_width = {settings.target_width:g} cannot be reached; {missing}")
    warnings = (*problem.mesh.warnings, settings.epsilon_warning(problem.density.p), missing)
    return [text for text in warnings if text]
