"""The names by which formulas refer to the point and to the outer normal."""

import numpy as np

from solver.arrays import Floats
from solver.formulas.expression import Expression, apply, norm, variable

AXES = ("x", "y", "z")
NORMALS = ("nx", "ny", "nz")
# The angle phi jumps from 2π to 0 on the cut y = 0 < x. Points this near the cut lie on it.
CUT_WIDTH = 1e-12


def point_names(dim: int) -> dict[str, Expression]:
    """The coordinates, the distance r from the origin, and the angle phi."""
    names = {axis: variable(axis) for axis in AXES[:dim]}
    phi = apply("angle", names["y"], names["x"], variable("cut"))
    return names | {"r": norm(names.values()), "phi": phi}


def normal_names(dim: int) -> dict[str, Expression]:
    return {name: variable(name) for name in NORMALS[:dim]}


def position_values(
    points: Floats, normals: Floats | None = None, below_cut: bool = False
) -> dict[str, Floats]:
    """The variables behind those names. On the cut, phi is 2π if `below_cut` and else 0."""
    values = dict(zip(AXES, points, strict=False))
    if normals is not None:
        values |= dict(zip(NORMALS, normals, strict=False))
    below = below_cut if normals is None else normals[1] > 0
    return values | {"cut": np.where(below, CUT_WIDTH, -CUT_WIDTH)}
