"""A small Voronoi tessellation of the unit square."""

import numpy as np

from solver.arrays import Floats

# The sites are close to the centroids of their cells, and no edge is shorter than 0.2.
_SITES = np.array([[54, 54], [19, 25], [56, 16], [86, 28], [17, 75], [85, 78], [51, 87]]) / 100
_GRID = 2.0**20


def voronoi_cells() -> list[Floats]:
    """The corners (m, 2) of each cell, anticlockwise."""
    from scipy.spatial import Voronoi

    # The bisector between a site and its mirror image is a side of the square.
    mirrors = [((-1, 1), (0, 0)), ((-1, 1), (2, 0)), ((1, -1), (0, 0)), ((1, -1), (0, 2))]
    diagram = Voronoi(np.vstack([_SITES, *(_SITES * sign + shift for sign, shift in mirrors)]))
    # On a dyadic grid the boundary is exact, and the mesh is the same on every machine.
    vertices = np.round(diagram.vertices * _GRID) / _GRID + 0.0
    cells = []
    for site, region in zip(_SITES, diagram.point_region, strict=False):
        corners = np.unique(vertices[diagram.regions[region]], axis=0)
        x, y = (corners - site).T
        cells.append(corners[np.argsort(np.arctan2(y, x))])
    return cells
