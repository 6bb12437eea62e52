"""Meshes of simplices and polytopes, their tags and their refinement."""

from solver.mesh.base import Mesh, Refinement, Subdivision
from solver.mesh.boxes import box
from solver.mesh.domains import DOMAINS, domain
from solver.mesh.polygons import polygon
from solver.mesh.polytopes.mesh import PolytopeMesh
from solver.mesh.simplex import CurvedMesh, SimplexMesh
from solver.mesh.storage import mesh_from_arrays
from solver.mesh.tiling import CELL_KINDS

__all__ = [
    "CELL_KINDS",
    "DOMAINS",
    "CurvedMesh",
    "Mesh",
    "PolytopeMesh",
    "Refinement",
    "SimplexMesh",
    "Subdivision",
    "box",
    "domain",
    "mesh_from_arrays",
    "polygon",
]
