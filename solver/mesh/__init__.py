"""Meshes of simplices and polytopes, their tags and their refinement."""

from solver.mesh.base import Mesh, Refinement, Subdivision
from solver.mesh.domains import CELL_KINDS, DOMAINS, domain
from solver.mesh.polytopes.mesh import PolytopeMesh
from solver.mesh.simplex import SimplexMesh
from solver.mesh.storage import mesh_from_arrays

__all__ = [
    "CELL_KINDS",
    "DOMAINS",
    "Mesh",
    "PolytopeMesh",
    "Refinement",
    "SimplexMesh",
    "Subdivision",
    "domain",
    "mesh_from_arrays",
]
