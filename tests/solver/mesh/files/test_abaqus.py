import numpy as np
import pytest

from solver import InputError

NODES = "*Node\n1, 0, 0\n2, 1, 0\n3, 2, 0\n4, 0, 1\n5, 1, 1\n6, 2, 1\n"
CELLS = "*Element, type=CPE4R\n11, 1, 2, 5, 4\n12, 2, 3, 6, 5\n"
PART = f"*Part, name=P\n{NODES}{CELLS}*Nset, nset=left\n1, 4\n*End Part\n"
CUBE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]


def regions(mesh):
    return {name: cells.tolist() for name, cells in mesh.regions.items()}


def test_a_model_with_sections_sets_and_a_step(read, box):
    mesh = read(
        "m.inp",
        f"""*Heading
** a comment
*Part, name=P
{NODES}{CELLS}*Nset, nset=Set-1, generate
1, 6, 1
*Elset, elset=Set-1, generate
11, 12
*Elset, elset="soft half"
12,
*Solid Section, elset=SET-1, material=Steel
,
*End Part
*Assembly, name=Assembly
*Instance, name=P-1, part=P
*End Instance
*Nset, nset=Set-1,
 instance=P-1
1, 4
*Elset, elset=_load_S3, internal, instance=P-1
11, 12
*Surface, type=ELEMENT, name=load
_load_S3, S3
*Surface, name=end
P-1.12, S2
*Surface, name=free
P-1.11,
*End Assembly
*Step
*Node Output
U
*Element Output, directions=YES
S
*End Step
""",
    )
    assert regions(mesh) == {"P-1.Set-1": [0, 1], "soft half": [1], "Steel": [0, 1]}
    assert {tag: box(mesh, tag) for tag in mesh.tags} == {
        "Set-1": ([0, 0], [0, 1]),
        "load": ([0, 1], [2, 1]),
        "end": ([2, 0], [2, 1]),
        "free": ([0, 0], [1, 1]),
    }
    assert (len(mesh.tags["free"]), mesh.warnings) == (3, ())


def test_instances_are_moved_and_then_turned(read, box):
    instances = (
        "*Instance, name=A, part=P\n*End Instance\n"
        "*Instance, name=B, part=p\n10, 0, 0\n10, 0, 0, 10, 0, 1, 90\n*End Instance\n"
    )
    mesh = read("m.inp", f"{PART}*Assembly\n{instances}*End Assembly\n")
    assert regions(mesh) == {"A": [0, 1], "B": [2, 3]}
    assert box(mesh, "A.left") == ([0, 0], [0, 1])
    assert box(mesh, "B.left") == ([9, 0], [10, 0])
    assert box(mesh, "boundary") == ([0, 0], [10, 2])
    assert len(mesh.tagged("left")) == 2


@pytest.mark.parametrize(
    ("kind", "corners", "faces"),
    [
        ("C3D4", (1, 2, 4, 5), "124 125 245 145"),
        ("DC3D6", (1, 2, 4, 5, 6, 8), "124 568 1256 2468 1458"),
        ("C3D8R", range(1, 9), "1234 5678 1256 2367 3478 1458"),
    ],
)
def test_the_faces_of_solids(read, kind, corners, faces):
    nodes = "".join(f"{i + 1}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(CUBE))
    surfaces = "".join(f"*Surface, name={f}\n1, S{i + 1}\n" for i, f in enumerate(faces.split()))
    element = f"*Element, type={kind}\n1,\n{', '.join(map(str, corners))}\n"
    simplices = read("m.inp", f"*Node\n{nodes}{element}{surfaces}").subdivision.simplices
    for face in faces.split():
        found = set(map(tuple, simplices.points[simplices.sides[simplices.tags[face]].ravel()]))
        assert found & set(CUBE) == {CUBE[int(digit) - 1] for digit in face}


def test_included_files_and_sets_of_sets(read, box):
    edges = "*Element, type=B21\n1, 1, 4\n2, 3, 6\n*Elset, elset=a\n2\n*Elset, elset=b\nA, 1\n"
    files = {"nodes.txt": NODES.removeprefix("*Node\n"), "cells.inp": CELLS}
    mesh = read(
        "m.inp", f"*NODE, NSET=NALL, INPUT=nodes.txt\n*INCLUDE, INPUT=cells.inp\n{edges}", **files
    )
    assert {tag: len(sides) for tag, sides in mesh.tags.items()} == {"a": 1, "b": 2}
    assert box(mesh, "a") == ([2, 0], [2, 1])


def test_quadrilaterals_that_repeat_a_corner_are_triangles(read):
    mesh = read("m.inp", NODES + "*Element, type=CPS4\n1, 1, 2, 5, 5\n2, 1, 5, 4, 1\n")
    assert (mesh.kind, mesh.volumes.tolist()) == ("simplices", [0.5, 0.5])


def test_nodes_that_slide_along_straight_sides_leave_the_mesh_straight(read):
    nodes = "*Node\n1, 0, 0\n2, 1, 0\n3, 0, 1\n4, .25, 0\n5, .5, .5\n6, 0, .25\n"
    mesh = read("m.inp", nodes + "*Element, type=CPE6\n1, 1, 2, 3, 4, 5, 6\n")
    assert (type(mesh).__name__, mesh.warnings) == ("SimplexMesh", ())


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("*Element, type=SPRINGA, elset=s\n1, 1, 6\n", "types: SPRINGA"),
        ("*Element, type=T2D2, elset=rod\n1, 1, 6\n", "no side of a cell, in the groups: rod"),
        ("*Element, type=T2D2\n1, 1, 6\n", "1 line elements that are no side"),
        ("*Nset, nset=pin\n3\n", "no whole side: pin"),
        ("*Elset, elset=some\n11, 99\n", "does not define, of the sets: some"),
        ("*Surface, type=SEGMENTS, name=punch\nSTART, 0, 0\n", "punch"),
        ("*Surface, name=top\n11, S5\n", "top (S5)"),
        ("*Tie, name=t\na, b\n", "*TIE"),
        ("*Nset, nset=Boundary\n1, 4\n", "'Boundary:group'"),
        (
            PART.replace("=P", "=Q") + PART + "*Instance, name=I, part=P\n5, 0\n*End Instance\n",
            "instance: Q",
        ),
    ],
)
def test_what_is_left_out_is_named(read, more, warning):
    (message,) = read("m.inp", NODES + CELLS + more).warnings
    assert message.startswith("m.inp: ")
    assert warning in message


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("*Ngen\n1, 3\n", r"\*NGEN is not supported"),
        ("*System\n1, 1, 0\n", r"\*SYSTEM is not supported"),
        ("*Node, system=C\n9, 1, 90\n", "with SYSTEM is not supported"),
        ("*Include, input=m.inp\n", "includes itself"),
        ("*Include, input=other.inp\n", "other.inp: there is no such file"),
        ("*Element, type=CPS3\n1, 1, 2\n", "truncated"),
        ("*Element, type=CPS3\n1, 1, 2, 9\n", "node 9, which is not listed"),
        ("*Instance, name=I, part=P\n*End Instance\n", "part P, which the file does not define"),
        ("*Assembly\n", "truncated"),
    ],
)
def test_refusals(read, more, cause):
    with pytest.raises(InputError, match=cause):
        read("m.inp", NODES + CELLS + more)


def test_a_node_set_marks_no_inner_side_between_its_boundary_sides(read):
    cells = "*Element, type=CPS3\n1, 1, 2, 4\n2, 2, 5, 4\n*Nset, nset=corner\n1, 2, 4\n"
    mesh = read("m.inp", NODES + cells)
    assert np.isin(mesh.tags["corner"], mesh.tagged("boundary")).tolist() == [True, True]
