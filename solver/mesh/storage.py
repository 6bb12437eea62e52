"""Rebuild a mesh from the arrays of `Mesh.to_arrays`."""

import copyreg

import numpy as np

from solver.errors import InputError
from solver.mesh.base import FORMAT_VERSION, Arrays, Mesh
from solver.mesh.indexing import frozen
from solver.mesh.polytopes.mesh import PolytopeMesh
from solver.mesh.polytopes.polygon_frame import PolygonFrame
from solver.mesh.polytopes.polyhedron_frame import PolyhedronFrame
from solver.mesh.simplex import SimplexMesh


def mesh_from_arrays(arrays: Arrays) -> Mesh:
    """The mesh that gave `arrays`, with its numbering, tags and state of refinement."""
    try:
        version = int(arrays["version"])
        if version != FORMAT_VERSION:
            raise InputError(
                f"the stored mesh has format {version}, and this release reads {FORMAT_VERSION}; "
                "use the release that wrote it"
            )
        mesh = _without_tags({key: np.array(arrays[key]) for key in arrays})
        sides = np.split(np.array(arrays["tag_sides"]), np.cumsum(arrays["tag_sizes"]))[:-1]
        names = arrays["tag_names"].tolist()
    except KeyError as error:
        raise InputError(f"the stored mesh lacks {error}; pass all of `to_arrays()`") from None
    mesh.tags = {name: frozen(tagged) for name, tagged in zip(names, sides, strict=True)}
    return mesh


def _without_tags(arrays: Arrays) -> Mesh:
    if str(arrays["kind"]) == SimplexMesh.kind:
        return SimplexMesh(arrays["points"], arrays["order"], arrays["rules"])
    frame = PolygonFrame if arrays["points"].shape[1] == 2 else PolyhedronFrame
    return PolytopeMesh(frame.from_arrays(arrays))


# Cached topology is several times the size of the state, and quick to rebuild.
for _kind in (SimplexMesh, PolytopeMesh):
    copyreg.pickle(_kind, lambda mesh: (mesh_from_arrays, (mesh.to_arrays(),)))
