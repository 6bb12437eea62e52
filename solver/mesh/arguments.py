"""Turn what callers pass to a mesh into arrays, or say what is wrong with it."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats, Integers
from solver.errors import InputError
from solver.mesh.ragged import Ragged


def as_points(points: ArrayLike) -> Floats:
    """A copy of `points`, of shape (V, 2) or (V, 3)."""
    try:
        array = np.array(points, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError("points must be rows of two or three numbers each") from None
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(f"points have the shape {array.shape}; give (count, 2) or (count, 3)")
    if not np.isfinite(array).all():
        vertex = np.flatnonzero(~np.isfinite(array).all(axis=1))[0]
        raise InputError(f"vertex {vertex} is at {array[vertex].tolist()}; give finite coordinates")
    return array


def as_corners(corners: ArrayLike) -> Floats:
    """Like `as_points`, for the corners of a whole domain."""
    try:
        array = as_points(corners) + 0.0
    except InputError:
        array = np.empty(0)
    if array.size == 0:
        raise InputError(
            "the corners must be rows of two or three finite numbers each, as in [[0, 0], [2, 1]]"
        )
    width = np.ptp(array, axis=0).max()
    if np.abs(array).max() > 1e50 or 0 < width < 1e-50:  # squared volumes would leave the range
        raise InputError("the corners are beyond 1e50 or within 1e-50; choose another unit")
    return array


def as_indices(values: ArrayLike, count: int, what: str) -> Integers:
    """`values` as indices below `count`. `what` names them in messages."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{what} have rows of different lengths; give equally long rows") from None
    if array.size == 0:
        return array.astype(np.int64)
    kind = array.dtype.kind
    if not (kind in "iu" or (kind == "f" and (array == np.floor(array)).all())):
        raise InputError(f"{what} hold values of type {array.dtype}; give whole-number indices")
    if array.min() < 0 or array.max() >= count:
        index = array.min() if array.min() < 0 else array.max()
        raise InputError(f"{what} hold the index {index}; use indices from 0 to {count - 1}")
    return array.astype(np.int64, copy=False)


def as_vertex_rows(rows: ArrayLike, width: int, n_points: int, what: str) -> Integers:
    """Rows of `width` vertices, each in ascending order."""
    array = as_indices(rows, n_points, what)
    if array.size == 0:
        return array.reshape(0, width)
    if array.ndim != 2 or array.shape[1] != width:
        raise InputError(f"{what} have the shape {array.shape}; give rows of {width} vertices")
    return np.ascontiguousarray(np.sort(array, axis=1))


def as_loops(loops: Iterable[ArrayLike], least: int, n_points: int, what: str) -> Ragged:
    """Lists of at least `least` distinct vertices."""
    try:
        lists = [np.asarray(loop) for loop in loops]
    except (TypeError, ValueError):
        raise InputError(f"{what} must be lists of vertex indices") from None
    for loop in lists:
        if loop.ndim != 1 or len(loop) < least:
            raise InputError(f"{what} include {loop.tolist()}; list {least} or more vertices each")
    values = as_indices(np.concatenate(lists) if lists else [], n_points, what)
    result = Ragged(values, np.array([len(loop) for loop in lists], dtype=np.int64))
    for _, rows in result.by_size():
        repeats = (np.diff(np.sort(rows, axis=1), axis=1) == 0).any(axis=1)
        if repeats.any():
            raise InputError(f"{what} include {rows[repeats][0].tolist()}; list each vertex once")
    return result


def place(point: Floats) -> str:
    """A point as messages show it."""
    return "(" + ", ".join(f"{x + 0.0:.12g}" for x in point) + ")"


def no_cells() -> InputError:
    return InputError("the mesh has no cells; give at least one")


def not_a_side(tag: str, vertices: list[int]) -> InputError:
    return InputError(
        f"the tag {tag!r} lists the vertices {vertices}, which are no side of any cell; "
        "tag whole sides only"
    )
