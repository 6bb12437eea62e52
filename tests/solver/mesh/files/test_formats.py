"""Random meshes, written as other programs write them, must come back unchanged."""

import meshio
import numpy as np
import pytest

from solver import InputError, read_mesh
from solver.mesh import SimplexMesh, domain

SAVED_AS = [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]


def lines(rows, start=None):
    numbered = rows if start is None else ([start + i, *row] for i, row in enumerate(rows))
    return "".join(" ".join(map(str, row)) + "\n" for row in numbered)


def gmsh(points, cells, sides):
    dim = points.shape[1]
    nodes = [[10 * i + 10, *point, 0][:4] for i, point in enumerate(points)]
    elements = [[dim - 1, 2, 5, 1, *(10 * side + 10)] for side in sides]
    elements += [[2 * dim - 2, 2, 1, 1, *(10 * cell + 10)] for cell in cells]
    text = (
        f'$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n{dim - 1} 5 "5"\n'
        f"$EndPhysicalNames\n$Nodes\n{len(nodes)}\n{lines(nodes[::-1])}$EndNodes\n"
        f"$Elements\n{len(elements)}\n{lines(elements, 1)}$EndElements\n"
    )
    return "m.msh", {"m.msh": text}


def dat(points, cells, sides):
    tables = {"L_c4n": points, "L_n4e": cells + 1.0, "L_5": sides + 1, "L_empty": []}
    return ".", {f"{name}.dat": "% a comment\n" + lines(rows) for name, rows in tables.items()}


def numbered_dat(points, cells, sides):
    tables = {"coordinates": points, "elements3": cells + 1, "5": sides + 1}
    return ".", {f"{name}.dat": lines(rows, 1) for name, rows in tables.items()}


def triangle(points, cells, sides):
    dim = points.shape[1]
    marked = [[*(side + 1), 5] for side in sides]
    return "m.1.ele", {
        "m.1.node": f"{len(points)} {dim} 0 1\n" + lines([[*point, 0] for point in points], 1),
        "m.1.ele": f"{len(cells)} {dim + 1} 0\n{lines(cells + 1, 1)}# a comment\n",
        "m.1.edge" if dim == 2 else "m.1.face": f"{len(sides)} 1\n{lines(marked, 1)}",
    }


def scrambled(name, rng):
    """A random refinement with permuted vertices, mixed orientations and an unused vertex."""
    mesh = domain(name)
    for _ in range(3):
        mesh = mesh.refine(rng.integers(mesh.n_cells, size=2)).mesh
    new = rng.permutation(len(mesh.points) + 1)
    points = np.full((len(new), mesh.dim), 7.0)
    points[new[:-1]] = mesh.points / 3
    sides = mesh.sides[rng.choice(mesh.n_sides, 4, replace=False)]
    return points, rng.permuted(new[mesh.cells], axis=1), new[sides]


def shapes(points, rows):
    return sorted(sorted(corners) for corners in points[rows].tolist())


def assert_same(mesh, points, cells, sides):
    assert isinstance(mesh, SimplexMesh)
    assert len(mesh.points) == len(points) - 1  # the doubled vertices of a slit are still two
    assert shapes(mesh.points, mesh.cells) == shapes(points, cells)
    assert shapes(mesh.points, mesh.sides[mesh.tagged("5")]) == shapes(points, sides)


def save(folder, files, encoding="utf-8", line_end="\n"):
    for name, text in files.items():
        (folder / name).write_text(text, encoding, newline=line_end)


@pytest.mark.parametrize("write", [gmsh, dat, numbered_dat, triangle])
@pytest.mark.parametrize("name", ["slit", "cube"])
@pytest.mark.parametrize("seed", range(3))
def test_text_formats(tmp_path, write, name, seed):
    arrays = scrambled(name, np.random.default_rng(seed))
    path, files = write(*arrays)
    if seed == 2:
        files = {name.upper(): text.upper() for name, text in files.items()}
    save(tmp_path, files, *SAVED_AS[seed])
    assert_same(read_mesh(tmp_path / path), *arrays)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".mesh", ".meshb"])
@pytest.mark.parametrize("name", ["slit", "cube"])
def test_files_that_meshio_writes(tmp_path, suffix, name):
    points, cells, sides = scrambled(name, np.random.default_rng(0))
    kinds = ["line", "triangle", "tetra"][points.shape[1] - 2 :]
    markers = {"medit:ref": [np.full(len(sides), 5), np.full(len(cells), 1)]}
    spatial = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    source = meshio.Mesh(spatial, [(kinds[0], sides), (kinds[1], cells)], cell_data=markers)
    source.write(tmp_path / f"m{suffix}")
    assert_same(read_mesh(tmp_path / f"m{suffix}"), points, cells, sides)
    if suffix == ".mesh":
        for saved_as in [*SAVED_AS, ("utf-8", "\r")]:
            save(tmp_path, {"n.mesh": (tmp_path / "m.mesh").read_text()}, *saved_as)
            assert_same(read_mesh(tmp_path / "n.mesh"), points, cells, sides)


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("heading", ["cells", "  CONTROL  VOLUMES"])
def test_typ2(tmp_path, heading, saved_as):
    mesh = domain("slit", "voronoi").refine([0, 3]).mesh
    loops = [np.array(loop[:: (-1) ** i]) + 1 for i, loop in enumerate(mesh.polygons())]
    vertices = lines([f"{x:.17E}".replace("E", "D") for x in point] for point in mesh.points)
    cells = lines([len(loop), *loop] for loop in loops)
    text = (
        f" Vertices\n{len(mesh.points)}\n{vertices}{heading}\n{len(loops)}\n{cells}centers\n0 0\n"
    )
    save(tmp_path, {"m.typ2": text}, *saved_as)
    read = read_mesh(tmp_path / "m.typ2")
    assert read.n_sides == mesh.n_sides
    assert read.volumes == pytest.approx(mesh.volumes, rel=1e-13)


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_rf_polyhedra_with_faces_in_either_direction(tmp_path, saved_as):
    mesh, rng = (
        domain("cube", "quadrilaterals").refine([0]).mesh.refine([0]).mesh,
        np.random.default_rng(0),
    )
    cells = "".join(
        f"{i} {len(faces)}\n" + lines(([len(f), *f[:: rng.choice([1, -1])]] for f in faces), 0)
        for i, faces in enumerate(mesh.polyhedra())
    )
    nodes = f"# RF\n{len(mesh.points)} 3 0 0\n{lines(mesh.points, 0)}"
    save(tmp_path, {"m.node": nodes, "m.ele": f"# RF\n{mesh.n_cells} 0\n{cells}"}, *saved_as)
    read = read_mesh(tmp_path / "m.ele")
    assert read.n_sides == mesh.n_sides
    assert read.volumes == pytest.approx(mesh.volumes, rel=1e-13)


def test_prisms_pyramids_and_hexahedra(tmp_path):
    cube = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
    points = np.array([*cube, (0.5, 0.5, 2), (2, 0, 0), (2, 0, 1)], dtype=np.float32)
    cells = {"hexahedron": [range(8)], "pyramid": [range(4, 9)], "wedge": [(1, 9, 2, 5, 10, 6)]}
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0].astype(np.float32)
    for name in ("m.vtu", "m.vtk"):
        meshio.Mesh(points @ rotation, cells).write(tmp_path / name)
        mesh = read_mesh(tmp_path / name)
        assert mesh.volumes == pytest.approx([1, 1 / 3, 1 / 2], rel=1e-6)
        assert mesh.n_sides == 14


POINTS = "0 0\n1 0\n0 1\n"
TYP2 = f"Vertices\n3\n{POINTS}cells\n"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"m.typ2": TYP2 + "2\n3 1 2 3\n"}, "truncated"),
        ({"m.typ2": TYP2 + "1\n3 1 2 3\n3 1 2 3\n"}, "more number"),
        ({"m.typ2": TYP2 + "1\n3 0 1 2\n"}, "vertex outside the 3"),
        ({"m.typ2": TYP2.replace("1 0", "nan 0") + "1\n3 1 2 3\n"}, "finite coordinates"),
        ({"m.typ2": TYP2.replace("1 0", "0,5 0") + "1\n3 1 2 3\n"}, "decimals with a point"),
        ({"m.typ2": TYP2.replace("1 0", "1e200 0") + "1\n3 1 2 3\n"}, "below 1e50"),
        ({"m.ele": "1 3 0\n1 1 2 3\n"}, r"m\.node: there is no such file"),
        ({"m.msh": ""}, "no \\$MeshFormat"),
        ({"m.msh": gmsh(np.eye(2), [], np.array([[0, 1]]))[1]["m.msh"]}, "no cells in 2D or 3D"),
        ({"m.off": "OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 1\n3 0 1 2\n"}, "surface in space"),
        ({"m.vtk": "# vtk DataFile Version 2.0\n"}, "damaged or truncated"),
        ({"m.geo": ""}, "no known mesh format"),
        ({"coordinates.dat": POINTS}, "name their folder"),
        ({".": "", "coordinates.dat": POINTS}, "this one has: coordinates.dat"),
        ({".": "", "c4n.dat": POINTS, "n4e.dat": "0 1 2"}, "from 1 to 3"),
        ({".": "", "c4n.dat": POINTS, "n4e.dat": "1 2 3\n1 2"}, "line 2 has 2 numbers"),
        ({".": "", "c4n.dat": POINTS, "n4e.dat": "1 2 2.5"}, "2.5 where a whole number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_give_the_cause(tmp_path, files, message):
    save(tmp_path, {name: text for name, text in files.items() if name != "."})
    with pytest.raises(InputError, match=message):
        read_mesh(tmp_path / next(iter(files)))
