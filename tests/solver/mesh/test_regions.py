import pickle

import numpy as np
import pytest

from solver.definitions.mesh_choice import mesh_digest, regions_digest
from solver.errors import InputError
from solver.mesh import PolytopeMesh, SimplexMesh, domain, mesh_from_arrays

# The first digits of what release bdcd749 computes. Stored runs are found by them.
RELEASED_DIGESTS = {
    ("l-shape", "simplices"): "43ac6b13e0be4a954c92a7fe",
    ("square", "voronoi"): "635bf48397487e7cd5082bc5",
    ("fichera", "simplices"): "e6dcec5a0918e0c7ead6fc82",
    ("cube", "quadrilaterals"): "c123dac794dd72ed60c70c84",
}
CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1)]


def listed(groups):
    return {name: members.tolist() for name, members in groups.items()}


@pytest.mark.parametrize(("name", "cells"), RELEASED_DIGESTS)
def test_regions_follow_their_cells(name, cells):
    coarse = domain(name, cells).with_regions({"Steel": [3, 0, 3], "hot": [0, 1], "none": []})
    assert listed(coarse.regions) == {"Steel": [0, 3], "hot": [0, 1], "none": []}
    fine = coarse.refine([0, 2]).mesh.with_tags({"extra": [0]}).refine_uniformly().mesh
    for mesh in (fine, pickle.loads(pickle.dumps(fine)), mesh_from_arrays(fine.to_arrays())):
        simplices, cell, _ = mesh.subdivision
        centres = simplices.points[simplices.cells].mean(axis=1)
        ancestors = coarse.subdivision.cell[coarse.locate(centres)]
        for region, members in coarse.regions.items():
            inside = np.flatnonzero(np.isin(ancestors, members))
            assert np.array_equal(simplices.region(region.upper()), inside)
            assert np.array_equal(mesh.region(region), np.unique(cell[inside]))


@pytest.mark.parametrize(("name", "cells"), RELEASED_DIGESTS)
def test_regions_change_only_their_own_digest(name, cells):
    plain = domain(name, cells)
    mesh = plain.with_regions({"a": [0], "B": [1]})
    assert mesh_digest(plain) == mesh_digest(mesh)
    assert mesh_digest(mesh).startswith(RELEASED_DIGESTS[name, cells])
    assert (plain.to_arrays()["version"], mesh.to_arrays()["version"]) == (1, 2)
    assert regions_digest(mesh) == regions_digest(plain.with_regions({"b": [1], "A": [0]}))
    assert regions_digest(mesh) != regions_digest(plain.with_regions({"a": [1], "B": [0]}))


def test_constructors_take_regions(prism):
    halves, regions = [(0, 1, 2), (0, 2, 3)], {"a": [0]}
    points, faces = prism(CORNERS)
    for mesh in (
        SimplexMesh.from_cells(CORNERS, halves, regions=regions),
        PolytopeMesh.from_polygons(CORNERS, halves, regions=regions),
        PolytopeMesh.from_polyhedra(points, [faces], regions=regions),
    ):
        assert listed(mesh.regions) == regions
        assert mesh.subdivision.simplices.region("a")[0] == 0


def test_copies_keep_the_warnings_and_leave_the_original():
    mesh = domain("square", "voronoi")
    mesh.warnings = ("a doubt",)
    assert mesh.subdivision.simplices.regions == {}
    copy = mesh.with_regions({"a": [0]}).with_tags({"b": [0]})
    assert copy.warnings == ("a doubt",)
    assert "a" in copy.subdivision.simplices.regions and "b" in copy.subdivision.simplices.tags
    assert mesh.regions == {} and "b" not in mesh.tags


def test_bad_regions_are_refused():
    mesh = domain("square")
    with pytest.raises(InputError, match="has no regions"):
        mesh.region("iron")
    with pytest.raises(InputError, match="choose from: air, coil"):
        mesh.with_regions({"air": [0], "coil": [1]}).region("iron")
    with pytest.raises(InputError, match="ambiguous"):
        mesh.with_regions({"air": [0], "Air": [1]}).region("AIR")
    with pytest.raises(InputError, match="cells of the region 'a' hold the index 2"):
        mesh.with_regions({"a": [2]})
    with pytest.raises(InputError, match="mapping from names"):
        mesh.with_regions([0])
