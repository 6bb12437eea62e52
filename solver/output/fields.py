"""What the terms of a problem make of a level: volume fractions, von Mises stress, and the like."""

import numpy as np

from solver.adaptive.level import Level
from solver.arrays import Floats
from solver.densities.integrand import Site
from solver.output.samples import Samples, simplex_means
from solver.problems.problem import Problem


def derived_fields(level: Level, problem: Problem) -> dict[str, Floats]:
    """Each field's value on the simplices (T,), from their mean gradient and stress.

    It is NaN in materials that do not have it.
    """
    simplices, fields = level.mesh.subdivision.simplices, dict[str, Floats]()
    gradient, stress = (simplex_means(level, name)[..., None] for name in ("gradient", "stress"))
    centres = Samples(level, np.full((1, simplices.dim + 1), 1 / (simplices.dim + 1))).points
    for term in problem.materials:
        cells = term.place.cells(simplices)
        density = term.density.at(Site(centres[:, cells]))
        for name, values in density.fields(gradient[:, :, cells], stress[:, :, cells]).items():
            fields.setdefault(name, np.full(simplices.n_cells, np.nan))[cells] = values[:, 0]
    return fields
