"""The command `ahho`. Most tests call it in this process, in an empty working folder."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from dataclasses import fields
from importlib.metadata import version

import matplotlib.image
import pytest

import solver
from ahho import example
from ahho.__main__ import COMMANDS, main
from pipeline import open_results
from pipeline.plan.sweep_file import read_sweep

STUDY = """
[[grid]]
problem = ["bar", "optimal-design"]
parameters = { p = 3, load = [1, 2], lambda = 0.02 }
mesh = "quadrilaterals"
method = "stabilized-hho"
k = 2
theta = [0.3, 0.9]
epsilon = "K/10"
max_levels = 2

[[grid]]
problem = "optimal-design"
k = 0
max_levels = 2

[problems.bar]
mesh = "square"
parameters = { p = 2, load = 5 }
density = { name = "p-laplace" }
f = "load * (1 + x + 3*y)"
dirichlet = 0
"""
OWN = """
import solver
from solver.mesh import domain


def problem(c=1.0):
    def f(x):
        from loads import UNIT

        return c * UNIT

    zero = solver.Dirichlet("boundary", lambda x: 0.0)
    return solver.Problem(domain("square"), solver.densities.PLaplace(), f=f, dirichlet=[zero])
"""


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def ahho(capsys):
    def run(*arguments, status=0):
        try:
            returned = main(list(map(str, arguments)))
        except SystemExit as stop:
            returned = stop.code
        printed = capsys.readouterr()
        assert returned == status, printed
        return printed

    return run


def energies(output):
    header, *rows = (line.split() for line in output.splitlines())
    return [float(row[header.index("energy")]) for row in rows if row[0].isdecimal()]


def has_colour(path, colour):
    pixels = matplotlib.image.imread(path)[..., :3]
    return (abs(pixels - matplotlib.colors.to_rgb(colour)).max(-1) < 0.02).any()


def test_help_and_version(ahho):
    assert ahho("--version").out == f"ahho {version('ahho')}\n"
    assert "COMMAND" in ahho(status=2).err and "invalid choice" in ahho("slove", status=2).err
    for command in COMMANDS:
        assert command in ahho("--help").out
        assert ahho(command, "--help").out.startswith(f"usage: ahho {command} ")


def test_every_setting_has_a_flag(ahho):
    usage = ahho("solve", "--help").out
    for field in fields(solver.Settings):
        assert re.search(rf"\[--?{field.name.replace('_', '-')} ", usage), field.name


def test_a_problem_of_a_sweep_file_takes_its_single_values(ahho, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    (run,) = [
        run
        for run in read_sweep(tmp_path / "study.toml").runs
        if run.case.recipe.parameters == {"p": 3, "load": 2} and run.settings.theta == 0.9
    ]
    expected = solver.solve(run.case.recipe.build(), **vars(run.settings))["energy"]
    printed = ahho("solve", "study.toml:BAR", "--theta", 0.9, "--parameter", "LOAD=2")
    assert energies(printed.out) == pytest.approx(expected, rel=1e-12) and "note" not in printed.err
    assert "several values of theta, load" in ahho("solve", "study.toml:bar").err

    flags = "-k 0 --max-levels 1 --mesh simplices --method hho --parameter P=2"
    table = tomllib.loads(STUDY)["problems"]["bar"]
    expected = solver.solve(solver.define_problem(**table), k=0, max_levels=1)["energy"]
    assert energies(ahho("solve", "study.toml:bar", *flags.split()).out) == pytest.approx(expected)


def test_grids_that_disagree_leave_the_default(ahho, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    printed = ahho("solve", "study.toml:optimal-design")
    expected = solver.solve("optimal-design", max_levels=2)["energy"]
    assert energies(printed.out) == pytest.approx(expected, rel=1e-12)
    assert "mesh, method, k, theta, epsilon, lambda" in printed.err


def test_a_files_mesh_is_beside_it_and_a_flags_mesh_is_here(ahho, tmp_path, repository):
    (tmp_path / "sub").mkdir()
    shutil.copy(repository / "sweeps/meshes/notched-plate.msh", "sub/a.msh")
    shutil.copy(repository / "tests/release/project/plate.msh", "a.msh")
    (tmp_path / "sub" / "t.toml").write_text("[problems.t]\nmesh = 'a.msh'\nf = 1\ndirichlet = 0")
    for flags, mesh in (([], "sub/a.msh"), (["--mesh", "a.msh"], "a.msh")):
        expected = solver.solve(solver.define_problem(mesh=mesh, f=1, dirichlet=0), max_levels=1)
        output = ahho("solve", "sub/t.toml", "--max-levels", 1, *flags).out
        assert energies(output) == pytest.approx(expected["energy"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve study.toml", "study.toml:NAME with one of: bar, optimal-design"),
        ("solve study.toml:baz", "did you mean 'bar'"),
        ("solve study.toml:bar --parameter lod=1", "did you mean 'load'"),
        ("solve absent.toml", "no such file"),
        ("solve two-well --plot level.txt", "end the name with"),
        ("solve two-well --plot absent/level.png", "does not exist"),
        ("mesh absent.msh", "there is no file"),
        ("mesh sqare", "did you mean 'square'"),
        ("example optimal-desing", "did you mean 'optimal-design'"),
        ("report .", "does not exist"),
        ("sweep absent.toml", "no such file"),
    ],
)
def test_bad_input_has_status_two_and_writes_nothing(ahho, tmp_path, arguments, message):
    (tmp_path / "study.toml").write_text(STUDY)
    printed = ahho(*arguments.split(), status=2)
    assert message in printed.err and not printed.out
    assert list(tmp_path.iterdir()) == [tmp_path / "study.toml"]


@pytest.mark.parametrize("problem", ["optimal-design", "foss-hrusa-mizel", "fichera"])
def test_a_run_is_drawn(ahho, problem):
    ahho("solve", problem, "-k", 0, "--max-levels", 1, "--plot", "level.png")
    assert has_colour("level.png", matplotlib.colormaps["viridis"](0.5))


def test_a_mesh_is_described_and_drawn(ahho, repository):
    output = ahho("mesh", repository / "tests/release/project/plate.msh", "--plot", "mesh.png").out
    lines = [" ".join(line.split()) for line in output.splitlines()]
    assert lines[0] == "cells 8 triangles, area 2"
    assert {"pieces 1", "curvature none", "left 1 side", "interface 1 side, 1 interior"} < {*lines}
    assert has_colour("mesh.png", "#D55E00")
    assert "area 3.14159" in (disc := ahho("mesh", "disc").out) and "curved cells" in disc
    assert (
        "7 polyhedra, volume 1" in ahho("mesh", "cube", "--cells", "voronoi", "--plot", "c.pdf").out
    )


def test_pieces_regions_and_warnings_of_a_problems_mesh(ahho, tmp_path):
    mesh = """
def domain(name):
    points = [[0, 0], [1, 0], [0, 1], [3, 0], [5, 0], [3, 1]]
    mesh = solver.mesh.SimplexMesh.from_cells(points, [[0, 1, 2], [3, 4, 5]])
    mesh = mesh.with_regions({"$iron": [1]})
    mesh.warnings = ("a doubt",)
    return mesh
"""
    (tmp_path / "own.py").write_text(OWN + mesh)
    (tmp_path / "loads.py").write_text("UNIT = 1")
    (tmp_path / "own.toml").write_text("[[grid]]\nproblem = 'own:problem'")
    output = ahho("mesh", "own.toml:own:problem", "--plot", "mesh.png").out
    assert "pieces     2" in output and "$iron  1 cell, area 1\n" in output
    assert "warning: a doubt" in output


def test_every_example_is_listed_and_runs_where_it_is_written(ahho, tmp_path):
    rows = [line.split(maxsplit=1) for line in ahho("example").out.split("\n\n")[0].splitlines()]
    assert "optimal-design" in dict(rows)
    for name, description in rows:
        ahho("example", name)
        assert f"# {description}\n" in (tmp_path / f"{name}.toml").read_text("utf-8")
        assert " new\n" in ahho("sweep", f"{name}.toml", "--dry-run").out


def test_the_optimal_design_example_encloses_the_known_energy(ahho):
    ahho("example", "optimal-design")
    header, *_, last, _ = ahho("solve", "optimal-design.toml", "--max-ndof", 1500).out.splitlines()
    level = dict(zip(header.split(), last.split(), strict=True))
    lower, upper = float(level["lower_bound"]), float(level["upper_bound"])
    assert lower < -0.07455226 < upper < 0.98 * lower


def test_an_example_brings_its_meshes_and_overwrites_nothing(ahho, tmp_path, monkeypatch):
    gallery = tmp_path / "gallery"
    (gallery / "tables").mkdir(parents=True)
    for name in ("a.msh", "a.geo", "a.toml", "other.msh", "tables/elements.dat"):
        (gallery / name).write_text("# theirs")
    (gallery / "b.toml").write_text("[[grid]]\nmesh = ['tables']\n[problems.b]\nmesh = 'a.msh'")
    monkeypatch.setattr(example, "EXAMPLES", gallery)
    (tmp_path / "a.msh").write_text("mine")
    assert "a.msh: exists" in ahho("example", "b", status=2).err
    assert (tmp_path / "a.msh").read_text() == "mine" and not (tmp_path / "b.toml").exists()
    (tmp_path / "a.msh").unlink()
    assert ahho("example", "b").out.count("Wrote") == 4 == ahho("example", "b").out.count("Kept")
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"gallery", "b.toml", "a.msh", "a.geo", "tables"}


def test_a_folder_with_the_users_own_solver_and_pipeline(tmp_path, repository):
    (tmp_path / "solver.py").write_text(OWN)
    (tmp_path / "pipeline.py").write_text(OWN.replace("c=1.0", "c=2.0"))
    (tmp_path / "loads.py").write_text("UNIT = 1.0")
    grid = "[[grid]]\nproblem = ['solver:problem', 'pipeline:problem']\nmax_levels = 1"
    (tmp_path / "own.toml").write_text(grid)

    def run(*arguments):
        command, path = [sys.executable, "-m", "ahho", *arguments], {"PYTHONPATH": str(repository)}
        done = subprocess.run(command, env=os.environ | path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    poisson = solver.define_problem(mesh="square", f=1, dirichlet=0)
    (unit,) = solver.solve(poisson, max_levels=1)["energy"]
    assert energies(run("solve", "solver:problem", "--max-levels", "1")) == pytest.approx([unit])
    run("sweep", "own.toml", "--workers", "1", "--no-dashboard", "--no-report")
    assert open_results("results/own")["energy"].values[:, 0] == pytest.approx([unit, 4 * unit])


def test_compiling_is_announced_once_and_only_when_it_happens(ahho, tmp_path):
    solver.solve("p-laplace", max_levels=1)
    (tmp_path / "loads.py").write_text("import numba\nUNIT = numba.njit(lambda: 1.0)()")
    (tmp_path / "own.py").write_text(OWN)
    assert ahho("solve", "own:problem", "--max-levels", 1).err.count("compiling") == 1
    ahho("solve", "p-laplace", "--max-levels", 1)
    assert "compiling" not in ahho("solve", "p-laplace", "--max-levels", 1).err
