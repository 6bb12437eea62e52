"""What follows for a density that is a polynomial of degree two."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.densities.base import Density
from solver.densities.tensors import inner, solve_definite


class Parabola(NamedTuple):
    """W(A) = `height` + `slope` : A + A : `curvature` A / 2, with A flat in the curvature."""

    height: Floats
    slope: Floats
    curvature: Floats

    @classmethod
    def of(cls, density: Density, shape: tuple[int, ...]) -> "Parabola":
        """That of a density, for arguments of this shape."""
        zero, size = np.zeros(shape), shape[0] * shape[1]
        curvature = density.hessian(zero).reshape(size, size, *shape[2:])
        return cls(density.value(zero), density.gradient(zero), curvature)

    def is_definite(self) -> bool:
        if not np.isfinite(self.curvature).all():
            return False
        rest, largest = self.curvature, np.abs(self.curvature).max(axis=(0, 1))
        while len(rest):  # The pivots of an elimination are cheaper than eigenvalues.
            if not (rest[0, 0] > 1e-12 * largest).all():
                return False
            rest = rest[1:, 1:] - rest[1:, :1] * rest[:1, 1:] / rest[0, 0]
        return True

    def is_radial(self) -> bool:
        isotropic = np.multiply.outer(np.eye(len(self.curvature)), self.curvature[0, 0])
        return not self.slope.any() and bool((self.curvature == isotropic).all())

    def conjugate(self, S: Floats) -> Floats:
        def spread(part: Floats, axes: int) -> Floats:
            points = part.shape[axes:] if part.size > np.prod(part.shape[:axes]) else ()
            padded = part.reshape(part.shape[:axes] + (1,) * (S.ndim - 2 - len(points)) + points)
            return np.broadcast_to(padded, part.shape[:axes] + S.shape[2:])

        excess = S - spread(self.slope, 2)
        A = solve_definite(spread(self.curvature, 2), excess.reshape(-1, 1, *S.shape[2:]))
        return inner(excess, A.reshape(S.shape)) / 2 - spread(self.height, 0)
