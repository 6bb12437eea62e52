"""Input files of Abaqus, which CalculiX, Gmsh and Netgen write too.

meshio misaligns their sets, and knows neither surfaces nor parts.
"""

from solver.mesh.files.abaqus.model import read_abaqus

__all__ = ["read_abaqus"]
