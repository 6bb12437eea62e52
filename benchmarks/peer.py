"""The benchmarks solved by adaptive conforming elements in NGSolve, on one thread.

Flux recovery and Dörfler marking drive the refinement. Each level starts from the last, and is
solved by a damped Newton method with static condensation and sparse Cholesky. Nothing here uses
an exact solution or energy, except as boundary data.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import meshing

from benchmarks.peer_3d import bulk, fichera_levels
from solver.mesh import domain

MAX_NEWTON_STEPS = 100

Coefficient = Any  # ngsolve.CoefficientFunction, which has no type stubs
IDENTITY = ng.Id(2)


@dataclass(frozen=True)
class Benchmark:
    """Minimise ∫ W(∇v) − f v + mass v² + constant dx − ∫ g v ds over v = u_D on `dirichlet`.

    `tolerance` and `bisect_once` are the fastest found, like the contests' order and θ.
    """

    domain: str
    dirichlet: str
    density: Callable[[Coefficient], tuple[Coefficient, Coefficient, Coefficient]]  # W, DW, D²W
    # Newton stops after a step that was to gain at most this share of the last level's gain.
    tolerance: float
    f: Coefficient
    u_D: Coefficient = 0
    g: Coefficient = None
    mass: float = 0
    constant: Coefficient = 0
    bisect_once: bool = False  # otherwise a marked cell becomes four


def p_laplace() -> Benchmark:
    def density(a: Coefficient) -> tuple[Coefficient, Coefficient, Coefficient]:
        square = a * a
        return square * square / 4, square * a, square * IDENTITY + 2 * ng.OuterProduct(a, a)

    r = ng.sqrt(ng.x * ng.x + ng.y * ng.y)
    phi = ng.atan2(-ng.x - ng.y, ng.y - ng.x) + 3 * math.pi / 4  # the cut lies outside the domain
    stress = 343 / 512 * r ** (-3 / 8) * ng.CF((-ng.sin(phi / 8), ng.cos(phi / 8)))
    return Benchmark(
        "l-shape",
        "reentrant",
        density,
        tolerance=1,
        f=343 / 2048 * r ** (-11 / 8) * ng.sin(7 * phi / 8),
        u_D=r ** (7 / 8) * ng.sin(7 * phi / 8),
        g=stress * ng.specialcf.normal(2),
    )


def two_well() -> Benchmark:
    across = ng.CF((-2, 3)) / math.sqrt(13)

    def density(a: Coefficient) -> tuple[Coefficient, Coefficient, Coefficient]:
        beyond, slope = a * a - 1, a * across
        excess = ng.IfPos(beyond, beyond, 0)
        radial = ng.IfPos(beyond, 8, 0) * ng.OuterProduct(a, a)
        return (
            excess * excess + 4 * slope * slope,
            4 * excess * a + 8 * slope * across,
            4 * excess * IDENTITY + radial + 8 * ng.OuterProduct(across, across),
        )

    rho = (3 * (ng.x - 1) + 2 * ng.y) / math.sqrt(13)
    cube = rho * rho * rho
    target = -3 * cube * rho * rho / 128 - cube / 3
    return Benchmark(
        "two-well-rectangle",
        ".*",
        density,
        tolerance=0.3,
        f=2 * target,
        u_D=ng.IfPos(rho, cube / 24 + rho, target),
        mass=1,
        constant=target * target,
        bisect_once=True,
    )


def optimal_design() -> Benchmark:
    low = math.sqrt(0.0145)  # ξ₁, for μ₁ = 1 and μ₂ = 2; then ξ₂ = 2 ξ₁

    def density(a: Coefficient) -> tuple[Coefficient, Coefficient, Coefficient]:
        square = a * a
        size = ng.sqrt(square)
        clipped = ng.IfPos(size - low, ng.IfPos(size - 2 * low, 2 * low, size), low)
        secant = 2 * low / clipped
        flat = ng.IfPos((size - low) * (2 * low - size), secant / (clipped * clipped), 0)
        value = secant * square / 2 + low * (clipped - low)
        return value, secant * a, secant * IDENTITY - flat * ng.OuterProduct(a, a)

    return Benchmark("l-shape", ".*", density, tolerance=0.1, f=ng.CF(1))


PROBLEMS = {"p-laplace": p_laplace, "two-well": two_well, "optimal-design": optimal_design}


def initial_mesh(name: str) -> ng.Mesh:
    """The triangulation from which the HHO runs start."""
    ours, theirs = domain(name).subdivision.simplices, meshing.Mesh(dim=2)
    theirs.AddPoints(np.pad(ours.points, ((0, 0), (0, 1))))
    cells = ours.cells.astype(np.int32)
    clockwise = np.linalg.det(ours.points[cells[:, 1:]] - ours.points[cells[:, :1]]) < 0
    cells[clockwise] = cells[clockwise, ::-1]
    theirs.AddElements(dim=2, index=theirs.AddRegion("domain", dim=2), data=cells, base=0)
    # Netgen takes the outer normal from the direction of a boundary edge.
    edges = {(a, b) for cell in cells for a, b in zip(cell, np.roll(cell, -1), strict=True)}
    for tag, sides in ours.tags.items():
        directed = [(a, b) if (a, b) in edges else (b, a) for a, b in ours.sides[sides]]
        region = theirs.AddRegion(tag, dim=1)
        theirs.AddElements(dim=1, index=region, data=np.array(directed, dtype=np.int32), base=0)
    return ng.Mesh(theirs)


class Minimiser:
    """Newton's method, with a multiple of the Laplacian added where the Hessian degenerates."""

    def __init__(self, problem: Benchmark, u: ng.GridFunction, order: int) -> None:
        self.u, self.damping = u, ng.Parameter(1)
        trial, test = u.space.TnT()
        # Not exact for quartic densities, but its error stays below that of the discretisation.
        self.degree = 2 * order
        dx = ng.dx(intrules={ng.TRIG: ng.IntegrationRule(ng.TRIG, self.degree)})
        value, _, tangent = problem.density(ng.grad(u))
        tangent += self.damping * IDENTITY
        residual = problem.density(ng.grad(trial))[1] * ng.grad(test)
        hessian = (ng.CacheCF(tangent.Compile()) * ng.grad(trial)) * ng.grad(test)
        if problem.mass:
            value += problem.mass * u * u
            residual += 2 * problem.mass * trial * test
            hessian += 2 * problem.mass * trial * test
        self.integrand = value.Compile()
        self.operator = ng.BilinearForm(residual.Compile() * dx, nonassemble=True)
        self.hessian = ng.BilinearForm(u.space, symmetric=True, condense=True)
        self.hessian += hessian * dx
        # The load is singular at a vertex, where the solution is too and the cells become tiny.
        self.load = ng.LinearForm(problem.f.Compile() * test * ng.dx(bonus_intorder=order + 4))
        if problem.g is not None:
            self.load += problem.g.Compile() * test * ng.ds("outer", bonus_intorder=order + 8)

    def energy(self) -> float:
        integral = ng.Integrate(self.integrand, self.u.space.mesh, order=self.degree)
        return integral - ng.InnerProduct(self.load.vec, self.u.vec)

    def minimise(self, tolerance: float) -> float:
        """Improve `u` in place, and return its energy without the constant."""
        values, hessian = self.u.vec, self.hessian
        residual, step, start = (values.CreateVector() for _ in range(3))
        self.load.Assemble()
        energy, inverse = self.energy(), None
        for _ in range(MAX_NEWTON_STEPS):
            self.operator.Apply(values, residual)
            residual -= self.load.vec
            hessian.Assemble()
            if inverse is None:
                inverse = hessian.mat.Inverse(self.u.space.FreeDofs(True), "sparsecholesky")
            else:
                inverse.Update()
            step.data = (
                inverse * (residual + hessian.harmonic_extension_trans * residual).Evaluate()
            )
            step.data += hessian.harmonic_extension * step
            step.data += hessian.inner_solve * residual
            decrement = ng.InnerProduct(residual, step)

            start.data = values
            for length in (0.5**halvings for halvings in range(30)):
                values.data = start - length * step
                trial_energy = self.energy()
                if trial_energy <= energy - 0.1 * length * decrement + 1e-14:
                    break
            energy = trial_energy
            self.damping.Set(max(self.damping.Get() * (0.25 if length == 1 else 2), 1e-10))
            if 0 <= decrement / 2 <= tolerance:
                break
        return energy


def peer_levels(problem: str, order: int, theta: float) -> Iterator[tuple[int, float]]:
    """The unknowns and the energy of each adaptive level, without end."""
    ng.SetNumThreads(1)
    ng.ngsglobals.msg_level = 0
    if problem == "fichera-torsion":
        yield from fichera_levels(order, theta)
    benchmark = PROBLEMS[problem]()
    mesh = initial_mesh(benchmark.domain)
    space = ng.H1(mesh, order=order, dirichlet=benchmark.dirichlet, hoprolongation=True)
    u, boundary = ng.GridFunction(space, nested=True), ng.GridFunction(space)
    recovered = ng.GridFunction(ng.HDiv(mesh, order=order - 1))
    stress = benchmark.density(ng.grad(u))[1].Compile()
    mismatch = ng.InnerProduct(stress - recovered, stress - recovered).Compile()
    constant = ng.Integrate(ng.CF(benchmark.constant), mesh, order=10)
    minimiser = Minimiser(benchmark, u, order)
    previous, tolerance = math.inf, 1e-8
    while True:
        dirichlet = mesh.Boundaries(benchmark.dirichlet)
        boundary.Set(benchmark.u_D, definedon=dirichlet, dual=True, bonus_intorder=order + 4)
        ng.Projector(space.FreeDofs(), True).Project(u.vec)
        u.vec.data += ng.Projector(space.FreeDofs(), False) * boundary.vec
        energy = minimiser.minimise(tolerance) + constant
        yield space.FreeDofs().NumSet(), energy
        if previous < math.inf:
            tolerance = max(benchmark.tolerance * abs(energy - previous), 1e-14)
        previous = energy

        recovered.Set(stress)
        indicator = ng.Integrate(mismatch, mesh, order=2 * order, element_wise=True).NumPy()
        mesh.ngmesh.Elements2D().NumPy()["refine"] = bulk(indicator, theta)
        mesh.Refine(onlyonce=benchmark.bisect_once)
        for function in (u, boundary, recovered):
            function.space.Update()
            function.Update()
