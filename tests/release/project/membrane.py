import loads
import numpy as np

import solver
from solver.mesh import domain


class Anisotropic:
    p = degree = 2

    def __init__(self, ratio=1.0):
        self.weights = np.array([[1.0, ratio]])

    def value(self, A):
        return (A * self.gradient(A)).sum(axis=(0, 1)) / 2

    def gradient(self, A):
        return np.einsum("ij,ij...->ij...", self.weights, A)

    def hessian(self, A):
        matrix = np.diag(self.weights[0]).reshape(1, 2, 1, 2)
        return np.multiply.outer(matrix, np.ones(A.shape[2:]))


def problem(ratio=10.0):
    return solver.Problem(
        mesh=domain("l-shape"),
        density=Anisotropic(ratio),
        f=loads.wave,
        dirichlet=[solver.Dirichlet("boundary", lambda x: 0.0)],
    )
