import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

from solver import Dirichlet, InputError, Problem, solve
from solver.definitions.recipe import Recipe
from solver.densities import PLaplace
from solver.mesh import domain
from solver.problems.checks import check_problem

TABLE = {"mesh": "a.msh", "parameters": {"p": 3}, "f": "sin(x)^2", "dirichlet": {"left": 0}}
MODULE = """
import numpy as np
import solver
from solver.mesh import domain

import loads


class Quadratic:
    p = degree = 2

    def __init__(self, stiffness=1.0):
        self.stiffness = stiffness

    def value(self, A):
        return self.stiffness * (A * A).sum((0, 1)) / 2

    def gradient(self, A):
        return self.stiffness * A

    def hessian(self, A):
        return self.stiffness * np.multiply.outer(np.eye(2)[None, :, None], np.ones(A.shape[2:]))


def problem(load=1.0, steps=0):
    mesh = domain("square")
    for _ in range(steps):
        mesh = mesh.refine_uniformly().mesh
    zero = solver.Dirichlet("boundary", lambda x: 0.0)
    parts = {"f": lambda x: load * loads.UNIT, "dirichlet": [zero], "data_degree": 0}
    return solver.Problem(mesh, Quadratic(), **parts)


def broken():
    return 1 / 0


def nothing():
    return None
"""


@pytest.fixture
def folder(tmp_path, repository):
    folder = tmp_path / "own"
    folder.mkdir()
    shutil.copy(repository / "sweeps" / "meshes" / "notched-plate.msh", folder / "a.msh")
    (folder / "own.py").write_text(MODULE)
    (folder / "loads.py").write_text("UNIT = 1.0\n")
    return folder


def create(folder, table=TABLE, **options):
    return Recipe.create("bar", definitions={"bar": table}, folder=folder, **options)


def changes(first, second):
    return {
        key for key, digest in first.fingerprint().items() if second.fingerprint()[key] != digest
    }


def energy(recipe):
    return solve(recipe.build(), max_levels=1)["energy"][0]


def test_parameters_of_a_built_in_problem():
    recipe = Recipe.create("Optimal-Design", parameters={"LAM": 0.02})
    assert (recipe.name, recipe.build().density.lam) == ("optimal-design", 0.02)
    assert recipe.parameters == {"lambda": 0.02, "mu1": 1, "mu2": 2}
    assert changes(recipe, Recipe.create("optimal-design")) == {"parameters"}
    with pytest.raises(InputError, match=r"'optimal-design'.*did you mean 'lambda'"):
        Recipe.create("optimal-design", parameters={"lamda": 1})


def test_the_kind_of_cell_changes_the_mesh_but_not_the_domain(folder):
    assert changes(Recipe.create("two-well"), Recipe.create("two-well", mesh="voronoi")) == {"mesh"}
    table = TABLE | {"mesh": "square"}
    assert changes(create(folder, table), create(folder, table, mesh="quadrilaterals")) == {"mesh"}
    with pytest.raises(InputError, match="built-in domains only"):
        create(folder, mesh="voronoi")


def test_a_benchmark_keeps_its_exact_energy_on_its_own_domain_only(tmp_path):
    mesh = domain("two-well-rectangle").refine([0]).mesh
    for name, scale, exact in [("same", 1, 0.10781476743659284), ("wider", 2, None)]:
        (tmp_path / name).mkdir()
        np.savetxt(tmp_path / name / "coordinates.dat", mesh.points * [scale, 1 / scale])
        np.savetxt(tmp_path / name / "elements.dat", mesh.cells + 1)
        problem = Recipe.create("two-well", mesh=name, folder=tmp_path).build()
        assert (problem.mesh.n_cells, problem.exact_energy) == (mesh.n_cells, exact)


def test_the_fingerprint_follows_the_meaning_and_not_the_spelling(folder):
    text = (folder / "a.msh").read_text()
    (folder / "b.msh").write_text(text.upper(), "utf-16", newline="\r\n")
    retyped = {"F": "SIN( X ) ** 2.0", "Dirichlet": {"Left": "0"}, "MESH": "B.msh"}
    first = create(folder)
    assert not changes(
        first, create(folder, retyped | {"parameters": {"P": 2}}, parameters={"p": 3})
    )
    assert changes(first, create(folder, TABLE | {"f": "sin(y)^2"})) == {"definition"}
    assert changes(first, create(folder, parameters={"p": 4})) == {"parameters"}
    (folder / "a.msh").write_text(text.replace("\n2 1 0\n", "\n2.1 1 0\n"))
    assert changes(first, create(folder)) == {"domain", "mesh"}


def test_names_that_differ_in_letter_case_alone_stay_apart(folder):
    table = TABLE | {"parameters": {"a": 1, "A": 2}, "f": "a"}
    first = create(folder, table)
    assert changes(first, create(folder, table | {"f": "A"})) == {"definition"}
    assert changes(first, create(folder, table, parameters={"a": 2, "A": 1})) == {"parameters"}


def test_a_recipe_needs_no_files(folder):
    recipe = create(folder)
    shutil.rmtree(folder)
    np.savez(folder.parent / "stored", **recipe.to_arrays())
    with np.load(folder.parent / "stored.npz") as arrays:
        copies = [Recipe.from_arrays(arrays), pickle.loads(pickle.dumps(recipe))]
    for copy in copies:
        assert not changes(recipe, copy)
        assert energy(copy) == energy(recipe)


def test_python_problems_and_densities(folder):
    poisson = {"mesh": "square", "f": 1, "dirichlet": 0}
    unit = energy(create(folder, poisson))
    loaded = Recipe.create("own:problem", parameters={"load": 3}, folder=folder)
    stiff = create(folder, poisson | {"density": {"name": "own:Quadratic", "stiffness": 4}})
    assert [energy(loaded), energy(stiff)] == pytest.approx([9 * unit, unit / 4], rel=1e-12)
    finer = Recipe.create("own:problem", parameters={"steps": 1}, folder=folder)
    assert finer.build().mesh.n_cells == 4 * loaded.build().mesh.n_cells


def test_a_promise_about_the_data_does_not_carry_over_to_another_mesh(folder):
    recipes = (Recipe.create("own:problem", mesh=mesh, folder=folder) for mesh in (None, "a.msh"))
    assert [recipe.build().data_degree for recipe in recipes] == [0, None]


def test_python_code_travels_to_a_process_that_lacks_it(folder):
    recipe = Recipe.create("own:problem", folder=folder)
    shutil.rmtree(folder)
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).build().f(None))"
    options = {"input": pickle.dumps(recipe), "cwd": folder.parent, "capture_output": True}
    assert subprocess.run([sys.executable, "-c", code], **options).stdout.strip() == b"1.0"


def test_editing_an_imported_helper_changes_the_definition(folder):
    before = Recipe.create("own:problem", folder=folder)
    assert not changes(before, Recipe.from_arrays(before.to_arrays()))
    (folder / "loads.py").write_text("UNIT = 2.00\n")
    after = Recipe.create("own:problem", folder=folder)
    assert changes(before, after) == {"definition"}
    assert energy(after) == pytest.approx(4 * energy(before))
    with pytest.raises(InputError, match="has changed"):
        Recipe.from_arrays(before.to_arrays())


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("p-laplac", "did you mean 'p-laplace'"),
        ("absent:problem", "there is no module 'absent'"),
        ("own:problems", "did you mean 'problem'"),
        ("own:broken", r"ZeroDivisionError in .*own\.py, line \d+"),
        ("own:nothing", "return a solver.Problem"),
        ("own:", "write module:function"),
    ],
)
def test_bad_names_are_refused(folder, name, message):
    with pytest.raises(InputError, match=message):
        Recipe.create(name, folder=folder)


class WrongSlope(PLaplace):
    def gradient(self, A):
        return 2 * A


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"f": lambda x: x}, r"f has the shape \(2, "),
        ({"f": lambda x, y: x}, "f failed for points"),
        ({"density": np.square}, "is no density"),
        ({"density": WrongSlope()}, "true derivative"),
        ({"dirichlet": [Dirichlet("left", lambda x: 0, [1])]}, "indices from 0 to 0"),
    ],
)
def test_problems_built_in_python_are_checked(parts, message):
    valid = {"density": PLaplace(), "dirichlet": [Dirichlet("left", lambda x: 0)]}
    with pytest.raises(InputError, match=message):
        check_problem(Problem(domain("square"), **valid | parts))
