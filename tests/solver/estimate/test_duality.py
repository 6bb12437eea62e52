from dataclasses import replace

import numpy as np
import pytest

import solver
from solver import Problem
from solver.densities import PLaplace
from solver.estimate.companion import companion
from solver.mesh import domain
from solver.problems.benchmarks import BENCHMARKS
from solver.schemes import discretize


@pytest.mark.parametrize(
    ("method", "name", "cells", "k"),
    [
        *(("hho", "l-shape", "simplices", k) for k in (0, 1, 4, 8)),
        *(("hho", "cube", "simplices", k) for k in (0, 3)),
        *(("stabilized-hho", "l-shape", "voronoi", k) for k in (0, 3)),
        ("stabilized-hho", "cube", "quadrilaterals", 1),
    ],
)
def test_the_companion_is_a_continuous_right_inverse(method, name, cells, k, distorted):
    mesh = distorted(name) if cells == "simplices" else domain(name, cells)
    scheme = discretize(Problem(mesh, PLaplace(2), components=2), mesh, method, k)
    values = np.random.default_rng(0).normal(size=scheme.fixed.shape)
    function = companion(scheme, scheme.solution(values, scheme.energy.images(values)))
    first, second = function.traces(scheme.geometry)
    size = np.abs(function.coefficients).max()
    assert np.abs(first.coefficients - second.coefficients).max() < 1e-11 * size
    assert np.abs(scheme.interpolate(function) - values).max() < 1e-11 * size


@pytest.mark.parametrize("name", ["p-laplace", "optimal-design", "foss-hrusa-mizel"])
def test_the_dual_energy_is_the_conjugate_with_its_boundary_term(name, solved):
    problem = BENCHMARKS[name]()
    scheme, _, solution = solved(problem, "hho", 1)
    geometry, stress = scheme.geometry, solution.stress
    flux = np.einsum("mnsb,sn->msb", stress.traces(geometry)[0].coefficients, geometry.normals)
    boundary = (flux * scheme.data.dirichlet.project(2).coefficients).sum((0, 2)) @ geometry.areas
    expected = boundary - geometry.volumes @ stress.mean_of(problem.density.conjugate, scheme.rule)
    record = solver.solve(problem, max_levels=1).final.record
    assert record["dual_energy"] == pytest.approx(expected, rel=1e-11)
    assert record["rhs"] > record["energy"] - record["dual_energy"] > 0


@pytest.mark.parametrize("method", ["hho", "stabilized-hho"])
def test_the_lower_energy_bound_holds_without_oscillation(method):
    problem = BENCHMARKS["foss-hrusa-mizel"]()
    history = solver.solve(problem, method=method, max_ndof=1500)
    errors = problem.exact_energy - history["leb"]
    assert (history["oscillation"] == 0).all()
    assert errors.min() > 0 and errors[-1] < errors[0] / 10


def test_the_oscillation_falls_with_its_order(torsion):
    problem = replace(torsion(), f=lambda x: x[0] ** 2, data_degree=2)
    oscillation = solver.solve(problem, refinement="uniform", max_levels=3)["oscillation"]
    assert oscillation[:-1] / oscillation[1:] == pytest.approx([8, 8], rel=0.2)
