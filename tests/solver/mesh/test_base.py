"""What every kind of mesh promises."""

import io
import pickle
import re
from graphlib import TopologicalSorter

import numpy as np
import pytest

from solver.errors import InputError, SolverError
from solver.mesh import CELL_KINDS, domain, mesh_from_arrays


@pytest.fixture(params=[(name, kind) for name in ("slit", "cube") for kind in CELL_KINDS], ids=str)
def mesh(request):
    return domain(*request.param).refine([0]).mesh


def through_a_file(mesh):
    file = io.BytesIO()
    np.savez(file, **mesh.to_arrays())
    file.seek(0)
    return mesh_from_arrays(np.load(file, allow_pickle=False))


def test_a_stored_mesh_continues_identically(mesh):
    rng = np.random.default_rng(0)
    copy = mesh
    for restore in [through_a_file, lambda old: pickle.loads(pickle.dumps(old))] * 2:
        marked = rng.integers(mesh.n_cells, size=3)
        mesh, parents = mesh.refine(marked)
        copy, copied_parents = restore(copy).refine(marked[::-1])
        assert np.array_equal(parents, copied_parents)
    assert type(copy) is type(mesh)
    for first, second in [(mesh, copy), (mesh.subdivision.simplices, copy.subdivision.simplices)]:
        np.testing.assert_equal(first.to_arrays(), second.to_arrays())


def test_other_formats_are_refused():
    arrays = domain("square").to_arrays()
    with pytest.raises(InputError, match="format 99"):
        mesh_from_arrays({**arrays, "version": np.array(99)})
    del arrays["rules"]
    with pytest.raises(InputError, match="lacks 'rules'"):
        mesh_from_arrays(arrays)


def test_a_mesh_cannot_be_changed(mesh):
    for array in (mesh.points, mesh.volumes, mesh.side_cells, *mesh.tags.values()):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_marking_nothing_changes_nothing(mesh):
    same, parents = mesh.refine([])
    np.testing.assert_equal(same.to_arrays(), mesh.to_arrays())
    assert parents.tolist() == list(range(mesh.n_cells))


@pytest.mark.parametrize("kind", CELL_KINDS)
@pytest.mark.parametrize("marked", [[-1], [1000], [0.5], [True, False]])
def test_marks_must_be_cell_indices(kind, marked):
    with pytest.raises(InputError, match="the marked cells"):
        domain("square", kind).refine(marked)


def test_tags_are_found_in_any_letter_case():
    square = domain("square")
    mesh = square.with_tags({"Boundary": [0], "Gap": [2, 1, 2], "gap": []})
    assert "gap" not in square.tags
    assert np.array_equal(mesh.tagged("LEFT"), mesh.tags["left"])
    assert len(mesh.tagged("Boundary")) == 4
    assert mesh.tagged("Gap").tolist() == [1, 2]
    with pytest.raises(InputError, match="ambiguous"):
        mesh.tagged("GAP")
    with pytest.raises(InputError, match=r"did you mean 'left'.*right, bottom, top"):
        mesh.tagged("lft")


def test_points_are_located_in_a_simplex_that_holds_them(mesh):
    simplices = mesh.subdivision.simplices
    random = np.random.default_rng(0).uniform(-1.2, 1.2, (500, mesh.dim))
    points = np.vstack([random, simplices.points, simplices.points[simplices.sides].mean(axis=1)])
    found = mesh.locate(points)
    inside = ((points >= mesh.points.min() - 1e-15) & (points <= 1 + 1e-15)).all(axis=1)
    assert np.array_equal(found >= 0, inside)
    corners = simplices.points[simplices.cells[found[inside]]]
    edges = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
    weights = np.linalg.solve(edges, (points[inside] - corners[:, 0])[..., None])
    assert weights.min() > -1e-12
    assert weights.sum(axis=1).max() < 1 + 1e-12


@pytest.mark.parametrize("kind", CELL_KINDS)
def test_locating_needs_no_absolute_tolerance(kind):
    mesh = domain("l-shape", kind)
    for _ in range(140 if kind == "simplices" else 70):
        mesh = mesh.refine(mesh.subdivision.cell[mesh.locate([[1e-40, 2e-40]])]).mesh
    simplices = mesh.subdivision.simplices
    assert mesh.side_diameters.min() < 1e-20
    centres = simplices.points[simplices.cells].mean(axis=1)
    assert np.array_equal(mesh.locate(centres), np.arange(simplices.n_cells))
    outside = [[1e-22, -1e-22], [0.5, -1e-9], [np.nan, 0], [np.inf, 0], [1e300, 0]]
    assert (mesh.locate(outside) == -1).all()


def test_locate_checks_the_shape_of_the_points():
    assert domain("cube").locate(np.empty((0, 3))).shape == (0,)
    with pytest.raises(InputError, match=r"give \(count, 3\)"):
        domain("cube").locate([[0.5, 0.5]])


@pytest.mark.parametrize("kind", CELL_KINDS[1:])
@pytest.mark.parametrize("name", ["square", "cube"])
def test_polytopes_at_the_limit_of_floating_point_say_so(name, kind):
    arrays = domain(name, kind).to_arrays()
    mesh = mesh_from_arrays({**arrays, "points": arrays["points"] + 2.0**40})
    with pytest.raises(SolverError, match="floating point"):
        for _ in range(20):
            assert mesh.subdivision.simplices.volumes.min() > 0
            mesh = mesh.refine([mesh.volumes.argmin()]).mesh


def test_the_modules_of_the_mesh_package_import_in_no_circle(repository):
    imports = {}
    for path in (repository / "solver" / "mesh").rglob("*.py"):
        name = ".".join(path.relative_to(repository).with_suffix("").parts)
        found = re.findall(r"^\s*from (solver\.mesh[\w.]*) import", path.read_text("utf-8"), re.M)
        imports[name.removesuffix(".__init__")] = found
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("solver.mesh.base") < order.index("solver.mesh.simplex")
