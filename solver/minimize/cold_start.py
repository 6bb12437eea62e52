"""A start for a minimiser that has no guess."""

import numpy as np

from solver.densities.tensors import identity_plus_rank_one
from solver.minimize.line_search import Iterate, line_search
from solver.minimize.linear_system import LinearSystem
from solver.schemes.energy import DiscreteEnergy


def cold_start(energy: DiscreteEnergy, system: LinearSystem) -> Iterate:
    """The harmonic extension of the Dirichlet data, plus the best multiple of the load's response.

    Neither needs the density's Hessian, which may vanish or blow up at a zero gradient.
    """
    images = energy.images(energy.prescribed)
    system.factorize(identity_plus_rank_one(1.0, 0.0, np.zeros_like(A)) for A in images)
    harmonic = Iterate(energy, energy.prescribed - system.solve(energy.forces(images)))
    response = system.solve(energy.load)
    return line_search(energy, harmonic, response, energy.images(response))[1]
