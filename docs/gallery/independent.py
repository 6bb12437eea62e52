"""The gallery's values that have no closed form, computed with NGSolve and without ahho.

    pip install ngsolve && python docs/gallery/independent.py

Each is printed for two resolutions. The digits on which they agree are those that count.
"""

import ngsolve as ng
import numpy as np
from netgen import occ


def rectangle(x, y, width, height, name):
    face = occ.WorkPlane().MoveTo(x, y).Rectangle(width, height).Face()
    face.faces.name = name
    return face


def magnet(current, size):
    """The mean field in the gap."""
    gap = rectangle(0.02, -0.003, 0.02, 0.006, "gap")
    iron = rectangle(-0.04, -0.04, 0.08, 0.08, "iron") - rectangle(-0.02, -0.02, 0.04, 0.04, "")
    iron -= gap
    iron.vertices.maxh = size / 50
    coils = [rectangle(x, -0.015, 0.01, 0.03, name) for x, name in [(-0.02, "out"), (-0.05, "in")]]
    box = rectangle(-0.07, -0.06, 0.14, 0.12, "air")
    box.edges.name = "far"
    parts = occ.Glue([box - iron - gap - coils[0] - coils[1], iron, gap, *coils])
    mesh = ng.Mesh(occ.OCCGeometry(parts, dim=2).GenerateMesh(maxh=size))
    space = ng.H1(mesh, order=4, dirichlet="far")
    v, u, load = space.TrialFunction(), ng.GridFunction(space), ng.Parameter(0)
    square, energy = ng.grad(v) * ng.grad(v), ng.BilinearForm(space, symmetric=True)
    energy += ng.Variation(square / (8e-7 * np.pi) * ng.dx("air|gap|in|out"))
    in_iron = 100 * square + 5 * square**5
    energy += ng.Variation(in_iron.Compile() * ng.dx("iron", bonus_intorder=6))
    energy += ng.Variation(-load * mesh.MaterialCF({"out": 1, "in": -1}) * v * ng.dx)
    for share in (0.25, 0.5, 0.75, 1):
        load.Set(share * current)
        status, _ = ng.solvers.NewtonMinimization(
            energy, u, maxerr=1e-6, linesearch=True, printing=False, inverse="sparsecholesky"
        )
        assert status == 0
    return ng.Integrate(-ng.grad(u)[0] * ng.dx("gap"), mesh) / (0.02 * 0.006)


def bracket(order):
    """The mean deflection of the tip."""
    plane = occ.WorkPlane(occ.Axes((0, 0, 0), n=-occ.Y, h=occ.X))
    outline = plane.LineTo(10, 0).LineTo(10, 30).Direction(0, 1).Arc(10, -90).LineTo(60, 40)
    body = outline.LineTo(60, 50).LineTo(0, 50).Close().Face().Extrude(30 * occ.Y)
    body.faces.Min(occ.X).name, body.faces.Max(occ.X).name = "wall", "tip"
    body.faces.Min(occ.X).edges.Max(occ.Z).maxh = 1.5
    mesh = ng.Mesh(occ.OCCGeometry(body).GenerateMesh(maxh=6)).Curve(order)
    space = ng.VectorH1(mesh, order=order, dirichlet="wall")
    (v, w), u = space.TnT(), ng.GridFunction(space)
    mu, lam = 210_000 / 2.6, 210_000 * 0.3 / (1.3 * 0.4)
    work = 2 * mu * ng.InnerProduct(ng.Sym(ng.grad(v)), ng.Sym(ng.grad(w)))
    form = ng.BilinearForm((work + lam * ng.div(v) * ng.div(w)) * ng.dx, symmetric=True).Assemble()
    load = ng.LinearForm(-1000 / 300 * w[2] * ng.ds("tip")).Assemble()
    u.vec.data = form.mat.Inverse(space.FreeDofs(), "sparsecholesky") * load.vec
    return ng.Integrate(-u[2] / 300 * ng.ds("tip"), mesh)


def torsion(twist, size):
    """The torque. The bound of the gradient acts as the obstacle u ≤ distance to the boundary."""
    height = np.sqrt(3) / 2
    face = occ.WorkPlane().LineTo(1, 0).LineTo(0.5, height).Close().Face()
    mesh = ng.Mesh(occ.OCCGeometry(face, dim=2).GenerateMesh(maxh=size))
    space = ng.H1(mesh, order=1, dirichlet=".*")
    (v, w), u = space.TnT(), ng.GridFunction(space)
    matrix = ng.BilinearForm(ng.grad(v) * ng.grad(w) * ng.dx, symmetric=True).Assemble().mat
    load, residual = ng.LinearForm(2 * twist * w * ng.dx).Assemble().vec, u.vec.CreateVector()
    x, y = np.array([vertex.point for vertex in mesh.vertices]).T
    roof = np.min([y, height * x - y / 2, height * (1 - x) - y / 2], axis=0)
    inside, touching = np.array(list(space.FreeDofs())), np.zeros(len(x), dtype=bool)
    while True:  # the primal-dual active set method
        u.vec.FV().NumPy()[:] = roof * touching
        free = ng.BitArray((inside & ~touching).tolist())
        residual.data = load - matrix * u.vec
        u.vec.data += matrix.Inverse(free, "sparsecholesky") * residual
        residual.data = load - matrix * u.vec
        before = touching
        touching = inside & (residual.FV().NumPy() + u.vec.FV().NumPy() > roof)
        if (touching == before).all():
            return 2 * ng.Integrate(u, mesh)


if __name__ == "__main__":
    print("magnet", [magnet(8e6, size) for size in (0.01, 0.005)])
    print("bracket", [bracket(order) for order in (5, 6)])
    print("plastic-torsion", [torsion(5, size) for size in (0.008, 0.004)])
