"""Rows of integers of different lengths, such as the vertex loops of polygons."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from solver.arrays import Integers, Mask
from solver.mesh.indexing import edge_keys, number, row_keys


class Ragged:
    """Rows with the given `sizes`, stored one after another in `values`."""

    def __init__(self, values: Integers, sizes: Integers) -> None:
        self.values = values
        self.sizes = sizes

    @staticmethod
    def of(rows: Integers) -> Ragged:
        """The rows of a matrix."""
        return Ragged(rows.ravel(), np.full(len(rows), rows.shape[1]))

    @staticmethod
    def grouped(values: Integers, owners: Integers, count: int) -> Ragged:
        """`count` rows, each with the values that it owns, in their present order."""
        order = np.argsort(owners, kind="stable")
        return Ragged(values[order], np.bincount(owners, minlength=count))

    @staticmethod
    def joined(parts: Sequence[Ragged]) -> Ragged:
        nothing = np.empty(0, dtype=np.int64)
        return Ragged(
            np.concatenate([nothing, *(part.values for part in parts)]),
            np.concatenate([nothing, *(part.sizes for part in parts)]),
        )

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def owners(self) -> Integers:
        """The row of each value."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def following(self) -> Integers:
        """The position of the next value, with each row read as a loop."""
        positions = np.arange(1, len(self.values) + 1)
        positions[self.starts + self.sizes - 1] = self.starts
        return positions

    @cached_property
    def edges(self) -> Integers:
        """The key of the edge from each value to the next in its loop."""
        return edge_keys(self.values, self.values[self.following])

    def positions(self, rows: Integers) -> Integers:
        """Where the values of the given rows are."""
        sizes = self.sizes[rows]
        shifts = self.starts[rows] - (np.cumsum(sizes) - sizes)
        return np.arange(sizes.sum()) + np.repeat(shifts, sizes)

    def take(self, rows: Integers) -> Ragged:
        return Ragged(self.values[self.positions(rows)], self.sizes[rows])

    def matrix(self, rows: Integers, size: int) -> Integers:
        """The given rows, which all have this size."""
        return self.values[self.starts[rows, None] + np.arange(size)]

    def by_size(self) -> Iterator[tuple[Integers, Integers]]:
        """For each size that occurs, its rows and their matrix."""
        for size in np.flatnonzero(np.bincount(self.sizes)):
            rows = np.flatnonzero(self.sizes == size)
            yield rows, self.matrix(rows, int(size))

    def reversed_where(self, flip: Mask) -> Ragged:
        here = np.arange(len(self.values))
        mirrored = (2 * self.starts + self.sizes - 1)[self.owners] - here
        return Ragged(self.values[np.where(flip[self.owners], mirrored, here)], self.sizes)

    def first_alike(self) -> Integers:
        """For each row, the first one that holds the same values in any order."""
        first = np.empty(len(self), dtype=np.int64)
        for rows, matrix in self.by_size():
            distinct, numbers = number(row_keys(np.sort(matrix, axis=1)))
            earliest = rows[distinct]
            np.minimum.at(earliest, numbers, rows)
            first[rows] = earliest[numbers]
        return first

    def extended(self, rows: Ragged) -> tuple[Ragged, Integers]:
        """These distinct rows, then those of `rows` that are new; and where each of `rows` is."""
        both = Ragged.joined([self, rows])
        first = both.first_alike()
        is_first = first == np.arange(len(both))
        return both.take(np.flatnonzero(is_first)), (np.cumsum(is_first) - 1)[first[len(self) :]]

    def tolist(self) -> list[list[int]]:
        values = self.values.tolist()
        spans = zip(self.starts.tolist(), self.sizes.tolist(), strict=True)
        return [values[start : start + size] for start, size in spans]
