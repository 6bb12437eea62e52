"""One number for each cell's region, as files and pictures need it."""

import numpy as np

from solver.arrays import Integers
from solver.mesh import Mesh


def region_numbers(mesh: Mesh) -> Integers:
    """(C,) the place of each cell's region in `mesh.regions`, counted from 1; 0 if it has none.

    Where regions overlap, that of the least volume shows, so that a part is seen within its whole.
    """
    numbers = np.zeros(mesh.n_cells, dtype=np.int64)
    regions = list(mesh.regions.values())
    volumes = np.array([mesh.straight.volumes[cells].sum() for cells in regions])
    for index in np.argsort(-volumes, kind="stable"):
        numbers[regions[index]] = index + 1
    return numbers
