from pathlib import Path

import numpy as np
import pytest

from solver.definitions.mesh_choice import choose_mesh, mesh_digest
from solver.errors import InputError
from solver.mesh import CELL_KINDS, box, domain
from solver.mesh.checks import check_mesh
from solver.polynomials.geometry import Geometry


@pytest.mark.parametrize("kind", CELL_KINDS)
@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e8)])
@pytest.mark.parametrize("name", ["square", "cube"])
def test_a_box_is_tagged_like_the_unit_one(name, unit, shift, kind):
    model = domain(name)
    low, high = unit * (shift + np.array([[-0.1, 0.3, 1], [0.6, 1.3, 1.4]])[:, : model.dim])
    mesh = box([high, low], [3, 2, 1][: model.dim], kind)
    check_mesh(mesh)
    assert mesh.volumes.sum() == pytest.approx(np.prod(high - low), rel=1e-12, abs=0)
    assert list(mesh.tags) == list(model.tags)
    assert sum(map(len, mesh.tags.values())) == len(mesh.tagged("boundary"))
    simplices = mesh.refine_uniformly().mesh.subdivision.simplices
    for tag, sides in simplices.tags.items():
        vertices = simplices.points[np.unique(simplices.sides[sides])]
        expected = np.where(model.points[np.unique(model.sides[model.tags[tag]])], high, low)
        assert np.array_equal(vertices.min(axis=0), expected.min(axis=0))
        assert np.array_equal(vertices.max(axis=0), expected.max(axis=0))


def test_default_parts_are_near_squares():
    assert box([[0, 0], [10.2, 1]], cells="quadrilaterals").n_cells == 10
    assert box([[0, 0, 0], [2, 1, 3]]).n_cells == 6 * 6
    assert box([[0, 0], [1, 1]], 3).n_cells == 2 * 9
    assert mesh_digest(box([[0, 0, 0], [1, 1, 1]])) == mesh_digest(domain("cube"))


def test_shapes_repeat_exactly_under_bisection():
    def count_shapes(divisions):
        mesh = box([[-1.5, 0], [1.5, 2.5]], divisions).refine_uniformly().mesh
        return len(Geometry(mesh.refine_uniformly().mesh).jacobians)

    assert count_shapes([12, 10]) == count_shapes([24, 20]) <= 48


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "either 'box' or 'polygon'"),
        ({"box": [[0, 0], [1, 1]], "polygon": []}, "either 'box' or 'polygon'"),
        ({"box": [[0, 0], [1, 1]], "division": 2}, "did you mean 'divisions'"),
        ({"box": [[0, 0], [1, 1]], "sides": ["a"]}, "takes 'divisions', not 'sides'"),
        ({"box": [0, 1]}, "rows of two or three"),
        ({"box": [[0, 0], [1, 1, 1]]}, "rows of two or three"),
        ({"box": [[0, 0], [1, 1], [2, 2]]}, "two opposite"),
        ({"box": [[0, 0], [1, 0]]}, "differ in y"),
        ({"box": [[0, 0], [1, "height"]]}, "box: .*height"),
        ({"box": [[0, 0], [1, 1e-9]]}, "at most 1,000,000"),
        ({"box": [[1e15, 0], [1e15 + 1, 1]]}, "nearer to the origin"),
        *(
            ({"box": [[0, 0], [1, 1]], "divisions": bad}, "give 2 whole numbers")
            for bad in (0, -1, 1.5, [1, 2, 3], [], [[1, 2]])
        ),
        ({"polygon": [[0, 0], [1, 0], [0, 1]], "sides": "abc"}, "not a list of names"),
    ],
)
def test_bad_tables_are_refused(table, message):
    with pytest.raises(InputError, match=f"^mesh: .*{message}"):
        choose_mesh(table, None, Path())


def test_tables_take_parameters_and_kinds_of_cell():
    table = {"Box": [[0, 0], ["2*a", 1]], "divisions": ["a/0.1", 1]}
    choice = choose_mesh(table, None, Path(), {"a": 0.3})
    assert choice.required().volumes == pytest.approx([0.1] * 6)
    assert {choice} == {choose_mesh(table, "simplices", Path(), {"a": 0.3})}
    other = choose_mesh(table, "Quadrilaterals", Path(), {"a": 0.3})
    assert (other.name, other.domain, other.mesh.n_cells) == ("quadrilaterals", choice.domain, 3)
    assert choose_mesh(table, None, Path(), {"a": 0.4}).domain != choice.domain

    table = {"polygon": [[0, 0], ["a", 0], [0, 1]], "sides": ["leg", "slope", "leg"]}
    mesh = choose_mesh(table, None, Path(), {"a": 2}).required()
    assert mesh.side_diameters[mesh.tagged("leg")].sum() == pytest.approx(3)
    with pytest.raises(InputError, match="cannot be made for a polygon"):
        choose_mesh(table, "voronoi", Path(), {"a": 2})
