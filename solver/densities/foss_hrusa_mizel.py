"""The density of the modified Foss–Hrusa–Mizel problem."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats
from solver.densities.base import DENSITIES
from solver.densities.growth import Moduli, Shape
from solver.densities.integrand import Integrand
from solver.densities.power import PLaplace
from solver.densities.tensors import diagonal, inner

# The defect is (a₁₁ − a₂₂, a₁₂ + a₂₁): this matrix applied to the four entries of A.
_DEFECT = np.array([[1.0, 0.0, 0.0, -1.0], [0.0, 1.0, 1.0, 0.0]])
_EIGHTH_POWER = PLaplace(8)


@DENSITIES.add("foss-hrusa-mizel")
@dataclass(frozen=True)
class FossHrusaMizel(Integrand):
    """W(A) = (|A|² − 2 det A)⁴ + |A|²/2 for 2 × 2 matrices.

    |A|² − 2 det A is the squared length of the defect (a₁₁ − a₂₂, a₁₂ + a₂₁). Only that form is
    free of cancellation where A is large and nearly conformal.
    """

    p = 2.0
    degree = 8
    upper_p = 8.0
    shape = (2, 2)

    def value(self, A: Floats) -> Floats:
        D = _defect(A)
        return np.square(inner(D, D) ** 2) + inner(A, A) / 2

    def gradient(self, A: Floats) -> Floats:
        D = _defect(A)
        squared = inner(D, D)
        first, second = 8 * squared**2 * squared * D[0]
        return A + np.array([[first, second], [second, -first]])

    def hessian(self, A: Floats) -> Floats:
        return _full_hessian(_EIGHTH_POWER.hessian(_defect(A)))

    def secant(self, A: Floats, S: Floats) -> Floats:
        return _full_hessian(_EIGHTH_POWER.secant(_defect(A), _defect(S - A) / 16))

    def moduli(self, shape: Shape) -> Moduli:
        return Moduli(1.0, 1.0)

    def conjugate(self, S: Floats) -> Floats:
        D = _defect(S)
        s = np.sqrt(inner(D, D))
        # The defect's length t solves 16 t⁷ + t = s; Newton's method converges from the right.
        t = np.minimum(s, (s / 16) ** (1 / 7))
        for _ in range(8):
            sixth = np.square(t * t * t)
            t = (96 * sixth * t + s) / (112 * sixth + 1)
        conformal = (S[0, 0] + S[1, 1]) ** 2 + (S[0, 1] - S[1, 0]) ** 2
        return conformal / 4 + s * t / 2 - t**2 / 4 - np.square(np.square(t * t))


def _defect(A: Floats) -> Floats:
    return np.array([[A[0, 0] - A[1, 1], A[0, 1] + A[1, 0]]])


def _full_hessian(of_defect: Floats) -> Floats:
    points = of_defect.shape[4:]
    H = (8 * np.kron(_DEFECT, _DEFECT).T @ of_defect.reshape(4, -1)).reshape(2, 2, 2, 2, *points)
    diagonal(H)[...] += 1
    return H
