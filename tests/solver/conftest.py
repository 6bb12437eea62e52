import numpy as np
import pytest

from solver import Dirichlet, Problem
from solver.densities import PLaplace
from solver.mesh import SimplexMesh, domain
from solver.minimize import Accuracy, minimize
from solver.schemes import discretize


@pytest.fixture
def distorted():
    """A built-in simplicial domain, locally refined and with its inner vertices moved."""

    def build(name, seed=0):
        rng, mesh = np.random.default_rng(seed), domain(name)
        for _ in range(3 if mesh.dim == 2 else 2):
            mesh = mesh.refine(np.flatnonzero(rng.random(mesh.n_cells) < 0.7)).mesh
        shift = rng.uniform(-0.04, 0.04, mesh.points.shape)
        shift[mesh.sides[mesh.tagged("boundary")]] = 0
        tags = {tag: mesh.sides[sides] for tag, sides in mesh.tags.items()}
        return SimplexMesh.from_cells(mesh.points + shift, mesh.cells, tags)

    return build


@pytest.fixture
def torsion():
    """Minimise ∫ |∇v|^p/p − f v with v = 0 on the boundary, by default on the L-shape."""

    def build(p=2, mesh=None, f=1.0):
        boundary = [Dirichlet("boundary", lambda x: 0.0)]
        mesh = domain("l-shape") if mesh is None else mesh
        return Problem(mesh, PLaplace(p), f=lambda x: f, dirichlet=boundary, data_degree=0)

    return build


@pytest.fixture
def solved():
    """The scheme, the minimum and the solution on a problem's initial mesh, to round-off."""

    def build(problem, method, k):
        scheme = discretize(problem, problem.mesh, method, k)
        minimum = minimize(scheme.energy, None, Accuracy())
        assert not minimum.failure
        return scheme, minimum, scheme.solution(minimum.values, minimum.stresses)

    return build
