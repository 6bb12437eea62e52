"""The paper's four benchmarks, with corrected data, and a singular one in three dimensions."""

from collections.abc import Callable
from math import asinh, pi, sqrt

import numpy as np

from solver.arrays import Floats
from solver.densities import FossHrusaMizel, OptimalDesign, PLaplace, TwoWell
from solver.mesh import domain
from solver.polynomials.quadrature import gauss_rule
from solver.problems.conditions import Dirichlet, ExactSolution, Neumann, Quadratic
from solver.problems.problem import Problem
from solver.threads import thread_safe


def p_laplace(cells: str = "simplices") -> Problem:
    """The 4-Laplacian on the L-shape, with the solution r^(7/8) sin(7φ/8)."""

    @thread_safe
    def solution(x: Floats) -> Floats:
        r, phi = _polar(x)
        return r ** (7 / 8) * np.sin(7 / 8 * phi)

    @thread_safe
    def gradient(x: Floats) -> Floats:
        r, phi = _polar(x)
        return 7 / 8 * r ** (-1 / 8) * np.array([[-np.sin(phi / 8), np.cos(phi / 8)]])

    @thread_safe
    def f(x: Floats) -> Floats:
        r, phi = _polar(x)
        return 343 / 2048 * r ** (-11 / 8) * np.sin(7 / 8 * phi)

    def g(x: Floats, normal: Floats) -> Floats:
        return (PLaplace(4).gradient(gradient(x)) * normal).sum(1)

    return Problem(
        domain("l-shape", cells),
        PLaplace(4),
        f=f,
        dirichlet=[Dirichlet("reentrant", solution)],
        neumann=[Neumann("outer", g)],
        exact=ExactSolution(solution, gradient),
        exact_energy=-1.4423088042545226,
        singular_points=[(0, 0)],
    )


def optimal_design(
    cells: str = "simplices", lam: float = 0.0145, mu1: float = 1.0, mu2: float = 2.0
) -> Problem:
    """Two materials in an L-shaped cross-section under torsion. No solution is known."""
    return Problem(
        domain("l-shape", cells),
        OptimalDesign(lam, mu1, mu2),
        f=lambda x: 1.0,
        dirichlet=[Dirichlet("boundary", lambda x: 0.0)],
        data_degree=0,
    )


def two_well(cells: str = "simplices") -> Problem:
    """The relaxed two-well problem, whose solution has a kink along ϱ = 0."""
    direction = np.array([3, 2]) / sqrt(13)

    def distance(x: Floats) -> Floats:
        return direction[0] * (x[0] - 1) + direction[1] * x[1]

    @thread_safe
    def target(x: Floats) -> Floats:
        rho = distance(x)
        return -rho * rho**2 * (3 / 128 * rho**2 + 1 / 3)

    @thread_safe
    def solution(x: Floats) -> Floats:
        rho = distance(x)
        return np.where(rho < 0, target(x), rho * (rho**2 / 24 + 1))

    @thread_safe
    def gradient(x: Floats) -> Floats:
        rho = distance(x)
        slope = np.where(rho < 0, -(rho**2) * (15 / 128 * rho**2 + 1), rho**2 / 8 + 1)
        return np.multiply.outer(direction[None], slope)

    return Problem(
        domain("two-well-rectangle", cells),
        TwoWell(),
        dirichlet=[Dirichlet("boundary", solution)],
        quadratic=Quadratic(1.0, target),
        exact=ExactSolution(solution, gradient),
        exact_energy=0.10781476743659284,
        data_degree=5,
    )


def foss_hrusa_mizel(cells: str = "simplices") -> Problem:
    """A problem with a Lavrentiev gap. The solution is the complex square root."""

    def root(x: Floats) -> Floats:
        return np.sqrt(x[0] + 1j * np.abs(x[1]))

    @thread_safe
    def solution(x: Floats) -> Floats:
        w = root(x)
        return np.array([w.real, w.imag])

    @thread_safe
    def gradient(x: Floats) -> Floats:
        w = 0.5 / root(x)
        return np.array([[w.real, -w.imag], [w.imag, w.real]])

    return Problem(
        domain("half-square", cells),
        FossHrusaMizel(),
        components=2,
        dirichlet=[
            Dirichlet("bottom_left", lambda x: 0.0, components=[0]),
            Dirichlet("bottom_right", lambda x: 0.0, components=[1]),
            *(Dirichlet(tag, solution) for tag in ("left", "right", "top")),
        ],
        exact=ExactSolution(solution, gradient),
        exact_energy=asinh(1),
        singular_points=[(0, 0)],
        two_sided_growth=False,
    )


def fichera(cells: str = "simplices") -> Problem:
    """The Laplacian on the Fichera corner, with the solution r^(5/8)."""
    power = 5 / 8  # Above 1/2, so that f is square integrable.

    def squared_radius(x: Floats) -> Floats:
        return (x * x).sum(0)

    @thread_safe
    def solution(x: Floats) -> Floats:
        return squared_radius(x) ** (power / 2)

    @thread_safe
    def gradient(x: Floats) -> Floats:
        return (power * squared_radius(x) ** (power / 2 - 1) * x)[None]

    @thread_safe
    def f(x: Floats) -> Floats:
        return -power * (power + 1) * squared_radius(x) ** (power / 2 - 1)

    # |∇u|²/2 − f u is a multiple of r^(2 power − 2), so its integral over the cone from the origin
    # to a unit face is that over the face divided by 2 power + 1. The seven octants have 21 faces.
    rule = gauss_rule(1, 60)
    squares = rule.points[:, 0] ** 2
    face = rule.weights @ (1 + squares + squares[:, None]) ** (power - 1) @ rule.weights
    return Problem(
        domain("fichera", cells),
        PLaplace(2),
        f=f,
        # The normal derivative vanishes on the three re-entrant faces, which stay free.
        dirichlet=[Dirichlet("outer", solution)],
        exact=ExactSolution(solution, gradient),
        exact_energy=float(power * (1.5 * power + 1) * 21 * face / (2 * power + 1)),
        singular_points=[(0, 0, 0)],
    )


def _polar(x: Floats) -> tuple[Floats, Floats]:
    """r and φ on the L-shape. The cut lies in the missing quadrant, away from round-off."""
    phi = np.arctan2(x[1], x[0])
    return np.sqrt(x[0] ** 2 + x[1] ** 2), np.where(phi < -pi / 4, phi + 2 * pi, phi)


BENCHMARKS: dict[str, Callable[..., Problem]] = {
    "p-laplace": p_laplace,
    "optimal-design": optimal_design,
    "two-well": two_well,
    "foss-hrusa-mizel": foss_hrusa_mizel,
    "fichera": fichera,
}
