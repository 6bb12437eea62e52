"""Programs written against the manual and the notebooks of release bdcd749 keep working."""

import inspect
import json
import pickle
import re
import shutil
import subprocess
import sys
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import meshio
import numpy as np
import pytest

import pipeline
import solver
from solver.densities import Density, OptimalDesign, PLaplace
from solver.mesh import domain, mesh_from_arrays

HERE = Path(__file__).parent
SIGNATURES = (HERE / "signatures.txt").read_text("utf-8").splitlines()
DOMAIN_TAGS = {
    "square": "left right bottom top",
    "two-well-rectangle": "left right bottom top",
    "l-shape": "reentrant outer",
    "half-square": "bottom_left bottom_right left right top",
    "slit": "slit_upper slit_lower outer",
    "cube": "left right front back bottom top",
    "fichera": "reentrant outer",
}


def python(*arguments, cwd=None):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("line", SIGNATURES, ids=lambda line: line.partition("(")[0])
def test_a_name_imports_and_takes_its_arguments(line):
    """Arguments keep their names, order and defaults. Further ones need a default."""
    module, name, arguments = re.fullmatch(r"(.+?):(.+?)\((.*)\)", line).groups()
    today = inspect.signature(attrgetter(name)(import_module(module)))
    released = inspect.signature(eval(f"lambda {arguments}: None")).parameters.values()
    named = [argument for argument in released if argument.kind != argument.VAR_KEYWORD]
    names = [argument.name for argument in named]
    assert list(today.bind(*names).arguments) == names
    today.bind(**dict.fromkeys(names), **({"other": 0} if len(named) < len(released) else {}))
    today.bind(*(argument for argument in named if argument.default is argument.empty))
    for argument in named:
        if argument.default is not argument.empty:
            default = today.parameters[argument.name].default
            assert default == argument.default or default == pytest.approx(argument.default)


def test_what_a_run_returns(tmp_path):
    history = solver.solve("optimal-design", max_levels=2)
    assert isinstance(history, solver.History) and history.reason == "max_levels: reached 2"
    assert history.final is history.levels[1] and history["ndof"].shape == (2,)
    level = solver.Level.from_arrays(pickle.loads(pickle.dumps(history.final)).to_arrays())
    assert (level.index, level.elapsed) == (1, history.final.elapsed)
    assert level.indicator.sum() == pytest.approx(level.record["eta"])
    count = level.mesh.subdivision.simplices.n_cells
    for name in ("potential", "cell_values", "gradient", "stress"):
        field = getattr(level.solution, name)
        assert field.degree >= 1 and field.means.shape[-1] == count
        assert field.at(np.eye(3)).shape[-2:] == (count, 3)
    problem = solver.define_problem(mesh="l-shape", density="optimal-design", f=1, dirichlet=0)
    assert isinstance(problem.density, OptimalDesign) and isinstance(problem.density, Density)
    solver.write_vtu(tmp_path / "level.vtu", level, problem)
    written = meshio.read(tmp_path / "level.vtu")
    arrays = {"solution", "solution_mean", "gradient", "stress", "indicator", "volume_fraction"}
    assert arrays <= {*written.point_data, *written.cell_data}


def test_the_errors_keep_their_kinds():
    assert issubclass(solver.InputError, ValueError)
    assert issubclass(solver.SolverError, RuntimeError)
    assert issubclass(solver.RunFailedError, solver.SolverError)
    history = solver.solve("p-laplace", max_levels=1)
    assert solver.RunFailedError(history).history is history


@pytest.mark.parametrize("name", DOMAIN_TAGS)
@pytest.mark.parametrize("cells", ["simplices", "quadrilaterals", "voronoi"])
def test_the_built_in_meshes(name, cells):
    mesh = mesh_from_arrays(domain(name, cells=cells).to_arrays())
    assert all(len(mesh.tagged(tag)) for tag in [*DOMAIN_TAGS[name].split(), "boundary"])
    assert set(DOMAIN_TAGS[name].split()) <= set(mesh.tags)
    assert mesh.points.shape[1] == mesh.dim and len(mesh.volumes) == mesh.n_cells
    assert cells != "simplices" or mesh.cells.shape == (mesh.n_cells, mesh.dim + 1)
    if mesh.dim == 2:
        fine, parents = mesh.refine([0])
        assert mesh.n_cells < len(parents) == fine.n_cells <= mesh.refine_uniformly().mesh.n_cells


def test_every_key_of_a_table_and_every_field_of_a_problem():
    """Both state the problem whose minimiser is x, with the energy 1/2 − 1."""
    table = solver.define_problem(
        mesh="square",
        parameters={"c": 1},
        let={"u": "c*x"},
        density={"W": "(ux^2 + A12^2)/2", "p": 2},
        f=0,
        dirichlet={"left": ["u"]},
        neumann={"right": "nx"},
        quadratic={"weight": 1, "target": "u"},
        exact="u",
        exact_energy=-0.5,
        components=1,
        singular_points=[[0, 0]],
        data_degree=1,
        two_sided_growth=True,
    )
    fields = solver.Problem(
        mesh=domain("square"),
        density=PLaplace(p=2),
        components=1,
        f=lambda x: 0.0,
        dirichlet=[solver.Dirichlet(tag="left", value=lambda x: x[0], components=[0])],
        neumann=[solver.Neumann(tag="right", value=lambda x, normal: normal[0])],
        quadratic=solver.Quadratic(weight=1, target=lambda x: x[0]),
        exact=solver.ExactSolution(
            value=lambda x: x[0], gradient=lambda x: np.array([[1 + 0 * x[0], 0 * x[0]]])
        ),
        exact_energy=-0.5,
        singular_points=[[0, 0]],
        data_degree=1,
        two_sided_growth=True,
    )
    for problem in (table, fields):
        record = solver.solve(problem, max_levels=1).final.record
        assert max(record["energy_error"], record["gradient_error"]) < 1e-12
        assert (problem.quadratic.weight, problem.neumann[0].tag) == (1, "right")


class Plain:
    """W = |A|²/2 with no optional method. The subclasses note which of theirs are used."""

    p = 2

    def __init__(self):
        self.used = set()

    def value(self, A):
        return (A * A).sum((0, 1)) / 2

    def gradient(self, A):
        return A.copy()

    def hessian(self, A):
        return np.multiply.outer(np.eye(2)[None, :, None], np.ones(A.shape[2:]))


class Polynomial(Plain):
    degree = 2


class Bounded(Plain):
    def conjugate(self, S):
        return self.value(S)

    def majorant(self, A, enclose):
        low, mean, high = enclose(self.value(A))
        assert (low <= mean + 1e-14).all() and (mean <= high + 1e-14).all()
        return self.value(A)

    def conjugate_majorant(self, S, enclose):
        return self.majorant(S, enclose)


class Guided(Plain):
    @property
    def least_stiffness(self):
        self.used.add("least_stiffness")
        return 1.0

    def secant(self, A, S):
        self.used.add("secant")
        return self.hessian(A)


class Lifted(Bounded):
    degenerate = True

    def lift(self, A, mu):
        self.used.add("lift")
        return WithSlack(self, A, mu)


class WithSlack:
    """A state of the interior-point method for W(A) = min {W(A) + t : t ≥ 0}."""

    def __init__(self, density, A, mu):
        self.density, self.point, self.t = density, A, mu + np.zeros(A.shape[2:])
        self.step = 0.0

    def hessian(self):
        return self.density.hessian(self.point)

    def stress(self, mu):
        self.step = mu - self.t
        return self.density.gradient(self.point)

    def aim(self, change):
        self.change = change
        return 1.0

    def gap(self, length):
        return self.t + length * self.step

    def advance(self, length):
        self.point, self.t = self.point + length * self.change, self.gap(length)


def torsion(density, **settings):
    zero = solver.Dirichlet("boundary", lambda x: 0.0)
    problem = solver.Problem(
        domain("l-shape"), density, f=lambda x: 1.0, dirichlet=[zero], data_degree=0
    )
    return solver.solve(problem, refinement="uniform", max_levels=2, **settings).final.record


@pytest.mark.parametrize(
    ("kind", "given", "used"),
    [
        (Plain, [], set()),
        (Polynomial, ["upper_bound"], set()),
        (Bounded, ["dual_energy", "lower_bound", "upper_bound"], set()),
        (Guided, [], {"secant", "least_stiffness"}),
        (Lifted, [], {"lift"}),
    ],
)
def test_the_optional_methods_of_a_density(kind, given, used):
    density = kind()
    assert isinstance(density, Density)
    record, expected = (torsion(one, bounds=True, tolerance=0) for one in (density, PLaplace(2)))
    for name in ("energy", *given):
        assert record[name] == pytest.approx(expected[name], rel=1e-8)
    assert density.used == used


def test_every_flag_of_a_single_run(tmp_path):
    flags = (
        "-k 1 --method hho --refinement adaptive --theta 0.4 --epsilon k/10 --grading "
        "--indicator standard --bounds --tolerance 0 --quadrature 4 --max-ndof 500 --max-levels 1 "
        "--max-seconds 1000 --target-width 1e-9 --mesh simplices --parameter lambda=0.02 "
        "--vtu design.vtu"
    )
    output = python("-m", "solver", "optimal-design", *flags.split(), cwd=tmp_path)
    header, row, end = output.splitlines()
    assert header.split()[:4] == ["level", "ndof", "energy", "eta"] and row.split()[0] == "0"
    assert end == "stopped: max_levels: reached 1" and (tmp_path / "design.vtu").exists()


def test_every_flag_and_key_of_a_sweep(tmp_path):
    (tmp_path / "all.toml").write_text("""
        [[grid]]
        problem = ["p-laplace", "optimal-design", "two-well", "foss-hrusa-mizel", "fichera"]
        method = ["hho", "stabilized-hho", "courant", "crouzeix-raviart"]
        indicator = ["standard", "lavrentiev"]
        k = 0

        [[grid]]
        problem = "optimal-design"
        parameters = { lambda = 0.01, mu1 = 1, mu2 = 3 }
        mesh = "simplices"
        refinement = "adaptive"
        theta = 0.3
        epsilon = "k+p"
        grading = true
        indicator = "gap"
        bounds = true
        tolerance = 0
        quadrature = 4
        diagnostics = false
        max_ndof = 3e4
        max_levels = 2
        max_seconds = 1
        target_width = 1e-5
    """)
    flags = (
        "--dry-run --out elsewhere --workers 2 --no-report --no-retry --no-dashboard "
        "--dashboard-address 127.0.0.1:0 --memory-limit 4GB --machine-memory 8GB "
        "--level-timeout 60 --checkpoint-seconds 1"
    )
    assert "41 new" in python("-m", "pipeline.sweep", "all.toml", *flags.split(), cwd=tmp_path)
    usage = python("-m", "pipeline.sweep", "--help")
    needs_a_cluster = ["--scheduler ADDRESS", "--cluster FILE"]
    needs_a_cluster += [f"--tls-{part} FILE" for part in ("ca-file", "cert", "key")]
    assert all(flag in usage for flag in needs_a_cluster)


def test_the_module_that_schedulers_preload():
    python("-c", "import pipeline.cluster.dashboard")


def test_the_analysis_takes_a_stored_sweep(tmp_path):
    from pipeline import analysis

    folder = shutil.copytree(HERE / "project" / "results" / "study", tmp_path / "study")
    runs = pipeline.open_results(folder).sel(problem="p-laplace")
    uniform = runs.sel(refinement="uniform")
    expected = json.loads((HERE / "expected.json").read_text("utf-8"))
    fit = analysis.rates(uniform)
    assert {"rate", "stderr", "first", "last"} <= set(fit)
    assert fit["rate"].item() == pytest.approx(expected["variable rate_energy_error"][1])
    limit = analysis.aitken(analysis.history(uniform, "energy"))
    assert {"energy", "uncertainty", "message"} <= set(limit)
    assert limit["energy"].item() == pytest.approx(expected["variable aitken_energy"][1])
    for name in ("elapsed", "width", "duality_gap"):
        assert analysis.history(runs, name).dims == runs["energy"].dims
