"""The built-in domains, as unions of boxes with named parts of the boundary."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Mask

# From the centres (n, S) of boundary sides and of their cells: which sides have the tag.
Selector = Callable[[Floats, Floats], Mask]
Corner = tuple[float, ...]


class Shape(NamedTuple):
    boxes: list[tuple[Corner, Corner]]  # the ends of the diagonal that the simplices share
    tags: dict[str, Selector]
    slit: bool = False  # cut along the positive x-axis


def _plane(axis: int, value: float) -> Selector:
    return lambda side, _: side[axis] == value


def _outer(side: Floats, _: Floats) -> Mask:
    return np.asarray(np.abs(side).max(axis=0) == 1)


def _reentrant(side: Floats, cell: Floats) -> Mask:
    return ~_outer(side, cell)


def _around_origin(*corners: Corner) -> list[tuple[Corner, Corner]]:
    return [((0,) * len(corner), corner) for corner in corners]


def _rectangle_tags(height: float) -> dict[str, Selector]:
    return {
        "left": _plane(0, 0),
        "right": _plane(0, 1),
        "bottom": _plane(1, 0),
        "top": _plane(1, height),
    }


SHAPES = {
    "square": Shape(_around_origin((1, 1)), _rectangle_tags(1)),
    "two-well-rectangle": Shape(
        [((x, y), (x + 0.5, y + 0.5)) for y in (0, 0.5, 1) for x in (0, 0.5)], _rectangle_tags(1.5)
    ),
    "l-shape": Shape(
        _around_origin((1, 1), (-1, 1), (-1, -1)), {"reentrant": _reentrant, "outer": _outer}
    ),
    "half-square": Shape(
        _around_origin((1, 1), (-1, 1)),
        {
            "bottom_left": lambda side, _: (side[1] == 0) & (side[0] < 0),
            "bottom_right": lambda side, _: (side[1] == 0) & (side[0] > 0),
            "left": _plane(0, -1),
            "right": _plane(0, 1),
            "top": _plane(1, 1),
        },
    ),
    "slit": Shape(
        _around_origin((1, 1), (-1, 1), (-1, -1), (1, -1)),
        {
            "slit_upper": lambda side, cell: _reentrant(side, cell) & (cell[1] > 0),
            "slit_lower": lambda side, cell: _reentrant(side, cell) & (cell[1] < 0),
            "outer": _outer,
        },
        slit=True,
    ),
    "cube": Shape(
        _around_origin((1, 1, 1)),
        {
            "left": _plane(0, 0),
            "right": _plane(0, 1),
            "front": _plane(1, 0),
            "back": _plane(1, 1),
            "bottom": _plane(2, 0),
            "top": _plane(2, 1),
        },
    ),
    "fichera": Shape(
        _around_origin(*(corner for corner in product((-1, 1), repeat=3) if min(corner) < 0)),
        {"reentrant": _reentrant, "outer": _outer},
    ),
}
