"""Meshes of polygons and polyhedra. `mesh` holds the public class."""
