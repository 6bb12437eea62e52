"""The cells on either side of each side."""

import numpy as np

from solver.arrays import Integers
from solver.errors import InputError


def cells_at_sides(sides: Integers, cells: Integers) -> Integers:
    """(S, 2) from the pairs (side, cell), listed by ascending cell; -1 where there is no second."""
    counts = np.bincount(sides)
    if counts.max() > 2:
        crowded = cells[sides == counts.argmax()].tolist()
        raise InputError(
            f"the cells {crowded} share one side, so they overlap; a side has at most two cells"
        )
    first = np.full(len(counts), cells[-1])
    last = np.zeros(len(counts), dtype=np.int64)
    np.minimum.at(first, sides, cells)
    np.maximum.at(last, sides, cells)
    return np.stack([first, np.where(counts == 2, last, -1)], axis=1)
