"""Number and look up rows of vertex indices through integer keys."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.arrays import Integers

Array = TypeVar("Array", bound=NDArray[Any])


def frozen(array: Array) -> Array:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


def edge_keys(first: ArrayLike, second: ArrayLike) -> Integers:
    """One integer for each unordered pair of vertices. It stays valid as vertices are added."""
    return (np.minimum(first, second) << 32) | np.maximum(first, second)


def edge_ends(keys: Integers) -> tuple[Integers, Integers]:
    """The lower and the higher vertex of each edge key."""
    return keys >> 32, keys & 0xFFFFFFFF


def row_keys(rows: Integers) -> Integers:
    """Integers that compare as the non-negative `rows` do. Valid within one call only."""
    base = int(rows.max(initial=0)) + 1
    keys, bound = rows[:, 0], base
    for column in rows.T[1:]:
        if bound * base >= 2**63:
            keys, bound = np.unique(keys, return_inverse=True)[1], len(rows)
        keys, bound = keys * base + column, bound * base
    return keys


def number(keys: Integers) -> tuple[Integers, Integers]:
    """One position of each distinct key, by ascending key, and the number given to each entry."""
    order = np.argsort(keys)
    ascending = keys[order]
    is_new = np.ones(len(keys), dtype=bool)
    np.not_equal(ascending[1:], ascending[:-1], out=is_new[1:])
    numbers = np.empty(len(keys), dtype=np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return order[is_new], numbers


def find(ascending: Integers, keys: Integers) -> Integers:
    """The position of each key in `ascending`, or -1."""
    if len(ascending) == 0:
        return np.full(keys.shape, -1)
    positions = np.minimum(np.searchsorted(ascending, keys), len(ascending) - 1)
    return np.where(ascending[positions] == keys, positions, -1)


def find_rows(table: Integers, rows: Integers) -> Integers:
    """The position of each row in `table`, whose rows are distinct, or -1."""
    _, numbers = number(row_keys(np.concatenate([table, rows])))
    positions = np.full(len(numbers), -1)
    positions[numbers[: len(table)]] = np.arange(len(table))
    return positions[numbers[len(table) :]]
