"""The area of a graph."""

import numpy as np

from solver.arrays import Floats
from solver.densities.base import DENSITIES
from solver.densities.growth import Moduli, Shape
from solver.densities.integrand import Integrand
from solver.densities.tensors import identity_plus_rank_one, inner


@DENSITIES.add("minimal-surface")
class MinimalSurface(Integrand):
    """W(A) = √(1 + |A|²)."""

    p = 1.0

    def value(self, A: Floats) -> Floats:
        return np.sqrt(1 + inner(A, A))

    def gradient(self, A: Floats) -> Floats:
        return A / self.value(A)

    def hessian(self, A: Floats) -> Floats:
        area = self.value(A)
        return identity_plus_rank_one(1 / area, -1 / area, A / area)

    def moduli(self, shape: Shape) -> Moduli:
        return Moduli(1.0, 1.0)
