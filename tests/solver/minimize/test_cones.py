"""Each kind of cone gives the discrete minimum that Clarabel finds for it."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from solver import define_problem
from solver.densities import OptimalDesign, TwoWell
from solver.problems.benchmarks import BENCHMARKS

pytest.importorskip("clarabel")
from benchmarks.conic import ConicProgram

MESH = {"box": [[0, 0], [1.5, 1]], "divisions": [3, 2]}
STRAIN = [[1, 0, 0, 0], [0, 0.5**0.5, 0.5**0.5, 0], [0, 0, 0, 1]]
STRAIN_SQUARED = "(A11^2 + A22^2 + (A12 + A21)^2/2)"


def entries(term):
    return np.eye(term.map.operators.shape[1] // term.rule.basis(term.map.degree).shape[1])


def squares(factor=1, matrix=None):
    def add(program, term):
        rows = program.rows(term, entries(term) if matrix is None else matrix)
        program.add_squares(rows, factor * term.weights)

    return add


def norm(factor, matrix=None, offset=0.0):
    def add(program, term):
        rows = program.rows(term, entries(term) if matrix is None else matrix, offset)
        program.add_cones([program.unknown(factor * term.weights), *rows])

    return add


def largest(factor, matrix, offset):
    def add(program, term):
        top = program.unknown(factor * term.weights)
        for row in program.rows(term, matrix, offset):
            program.add_cones([top - row])

    return add


def ball(program, term):
    program.add_cones(
        [program.constant(np.ones(term.weights.size)), *program.rows(term, np.eye(2))]
    )


def huber(program, term):
    """The least |A − B|²/2 + |B| over B."""
    B = [program.unknown(0 * term.weights) for _ in range(2)]
    program.add_squares(
        [a - b for a, b in zip(program.rows(term, np.eye(2)), B, strict=True)], term.weights
    )
    program.add_cones([program.unknown(term.weights), *B])


def at_least(sign, height):
    return lambda program, term: program.add_cones(program.rows(term, [[sign]], -sign * height))


POISSON = {"density": [squares()]}
CASES = {
    "two obstacles": (
        {"f": "30*(x - 0.7)", "obstacle": {"lower": -0.1, "upper": 0.2}},
        POISSON | {"obstacle.lower": [at_least(1, -0.1)], "obstacle.upper": [at_least(-1, 0.2)]},
    ),
    "contact": (
        {"f": -4, "dirichlet": {"left": 0}, "contact": {"bottom": {"lower": -0.5}}},
        POISSON | {"contact.bottom.lower": [at_least(1, -0.5)]},
    ),
    "gradient bound": ({"f": 6, "gradient_bound": 1}, {"density": [squares(), ball]}),
    "bingham": (
        {"f": 2, "density": {"name": "bingham", "viscosity": 3, "yield": 0.3}},
        {"density": [squares(3), norm(0.3)]},
    ),
    "bingham in space": (
        {"mesh": "cube", "f": 5, "density": {"W": "|A|^2/2 + |A|/4"}},
        {"density": [squares(), norm(0.25)]},
    ),
    "total variation": (
        {"density": "total-variation", "quadratic": {"weight": 9, "target": "x*y"}},
        {"density": [norm(1)], "quadratic": [squares(18)]},
    ),
    "shifted norm": (
        {"f": 1, "density": {"W": "|A|^2/2 + hypot(2*ux - 0.1, ux + uy)/9"}},
        {"density": [squares(), norm(1 / 9, [[2, 0], [1, 1]], [[-0.1], [0]])]},
    ),
    "maximum": (
        {"f": 3, "density": {"W": "|A|^2/2 + max(ux, 2*uy - 0.1, -ux - uy)/3"}},
        {"density": [squares(), largest(1 / 3, [[1, 0], [0, 2], [-1, -1]], [[0], [-0.1], [0]])]},
    ),
    "minimum": (
        {"f": "20*(x - 0.7)", "volume_energy": "-2*min(u, 0.1)"},
        POISSON | {"volume_energy": [largest(2, [[-1], [0]], [[0], [-0.1]])]},
    ),
    "friction": (
        {"f": 2, "dirichlet": {"left": 0}, "boundary_energy": {"top": "0.8*abs(u)"}},
        POISSON | {"boundary_energy.top": [norm(0.8)]},
    ),
    "huber": (
        {"f": 2.5, "dirichlet": "x*y", "density": {"W": "|A|^2/2 if |A| < 1 else |A| - 1/2"}},
        {"density": [huber]},
    ),
    "symmetric gradient": (
        {"f": ["3*y", -2], "density": {"W": f"{STRAIN_SQUARED} + sqrt{STRAIN_SQUARED}/4"}},
        {"density": [squares(2, STRAIN), norm(0.25, STRAIN)], None: [squares(2, np.eye(4))]},
    ),
}


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("name", CASES)
def test_the_discrete_minimum_is_clarabels(name, k, solved):
    table, statements = CASES[name]
    scheme, minimum, _ = solved(define_problem(**{"mesh": MESH, "dirichlet": 0} | table), "hho", k)
    program = ConicProgram(scheme.energy)
    for term in scheme.energy.terms:
        for state in statements[term.source and term.source.key]:
            state(program, term)
    assert minimum.energy == pytest.approx(program.minimum(1e-10)[0], rel=1e-7)
    assert minimum.factorizations <= 30


@pytest.mark.parametrize(
    ("name", "kind"), [("optimal-design", OptimalDesign), ("two-well", TwoWell)]
)
def test_a_hand_written_lift_agrees_with_the_declared_cones(name, kind, solved, monkeypatch):
    problem = BENCHMARKS[name]()
    problem = replace(problem, mesh=problem.mesh.refine_uniformly().mesh)
    own = solved(problem, "hho", 1)[1].energy
    monkeypatch.setattr(kind, "lift", lambda *arguments: None)
    assert solved(problem, "hho", 1)[1].energy == pytest.approx(own, rel=1e-11)


@pytest.mark.parametrize("method", ["hho", "stabilized-hho", "courant", "crouzeix-raviart"])
def test_total_variation_is_not_stuck_at_zero(method):
    """The constant 0.9 balances the perimeter 4 against 40 (1 − u), with the energy 3.8."""
    problem = define_problem(
        mesh="square",
        density={"W": "|A|", "p": 2},
        quadratic={"weight": 20, "target": 1},
        boundary_energy="abs(u)",
    )
    level = solver.solve(problem, method=method, k=0, max_levels=1).final
    assert level.record["energy"] < 3.8 + 1e-9 and level.evaluate([[0.4, 0.3]]) == pytest.approx(
        0.9, abs=0.02
    )
