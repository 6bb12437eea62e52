"""Poisson's problem on the Fichera corner by adaptive conforming elements in NGSolve.

The problem is linear, so a level is one condensed assembly and a few steps of conjugate gradients
from the last solution. They were fastest with Jacobi's preconditioner; BDDC's set-up costs more
than it saves. Flux recovery and Dörfler marking drive single bisections.
"""

from collections.abc import Iterator

import ngsolve as ng
import numpy as np
from netgen import meshing

from solver.arrays import Floats, Mask
from solver.mesh import domain

# The factor by which the residual of the last level's solution is reduced.
REDUCTION = 0.05


def initial_mesh() -> ng.Mesh:
    """The tetrahedra from which the HHO runs start."""
    ours, theirs = domain("fichera").subdivision.simplices, meshing.Mesh(dim=3)
    theirs.AddPoints(ours.points.copy())
    cells = ours.cells.astype(np.int32)
    right_handed = np.linalg.det(ours.points[cells[:, 1:]] - ours.points[cells[:, :1]]) > 0
    cells[right_handed] = cells[right_handed][:, [1, 0, 2, 3]]
    theirs.AddElements(dim=3, index=theirs.AddRegion("domain", dim=3), data=cells, base=0)
    boundary = ours.sides[ours.tagged("boundary")].astype(np.int32)
    face = theirs.Add(meshing.FaceDescriptor(surfnr=1, domin=1, bc=1))
    theirs.AddElements(dim=2, index=face, data=boundary, base=0)
    return ng.Mesh(theirs)


def fichera_levels(order: int, theta: float) -> Iterator[tuple[int, float]]:
    """The unknowns and the energy of each level for f = 1 and u = 0 on the boundary."""
    mesh = initial_mesh()
    space = ng.H1(mesh, order=order, dirichlet=".*", hoprolongation=True)
    u, (trial, test) = ng.GridFunction(space, nested=True), space.TnT()
    form = ng.BilinearForm(ng.grad(trial) * ng.grad(test) * ng.dx, symmetric=True, condense=True)
    jacobi, load = ng.Preconditioner(form, "local"), ng.LinearForm(test * ng.dx)
    recovered = ng.GridFunction(ng.HDiv(mesh, order=order - 1))
    mismatch = ng.InnerProduct(ng.grad(u) - recovered, ng.grad(u) - recovered).Compile()
    while True:
        form.Assemble()
        load.Assemble()
        condensed_load = (load.vec + form.harmonic_extension_trans * load.vec).Evaluate()
        ng.Projector(space.FreeDofs(True), True).Project(u.vec)
        iteration = ng.CGSolver(form.mat, jacobi.mat, tol=REDUCTION, maxiter=500, printrates=False)
        u.vec.data += iteration * (condensed_load - form.mat * u.vec).Evaluate()
        inner = (form.inner_solve * load.vec).Evaluate()
        # The energy of this very function, however inexact the solve.
        stored = ng.InnerProduct(u.vec, (form.mat * u.vec).Evaluate()) / 2
        work = ng.InnerProduct(u.vec, condensed_load) + ng.InnerProduct(load.vec, inner) / 2
        u.vec.data += form.harmonic_extension * u.vec
        u.vec.data += inner
        yield space.FreeDofs().NumSet(), stored - work

        recovered.Set(ng.grad(u))
        indicator = ng.Integrate(mismatch, mesh, order=2 * order - 2, element_wise=True).NumPy()
        mesh.ngmesh.Elements3D().NumPy()["refine"] = bulk(indicator, theta)
        mesh.Refine(onlyonce=True)
        for function in (u, recovered):
            function.space.Update()
            function.Update()


def bulk(indicator: Floats, theta: float) -> Mask:
    """The fewest cells that hold the share `theta` of the indicator."""
    ranking = np.argsort(-indicator)
    count = np.searchsorted(np.cumsum(indicator[ranking]), theta * indicator.sum()) + 1
    marked = np.zeros(len(indicator), dtype=bool)
    marked[ranking[:count]] = True
    return marked
