"""Streams of numbers in text and binary files, which say where a file is damaged."""

import re
from typing import Protocol

import numpy as np

from solver.arrays import Floats, Integers
from solver.errors import InputError

_COMMENT = re.compile(r"[#%].*")


class Numbers(Protocol):
    """`kind` is the NumPy type that a binary file uses at this place."""

    def floats(self, count: int) -> Floats: ...

    def integers(self, count: int, kind: str = "i4") -> Integers: ...

    def remaining_integers(self) -> Integers: ...

    def integer(self, kind: str = "i4") -> int:
        return int(self.integers(1, kind)[0])


def truncated(what: str) -> InputError:
    return InputError(f"{what} ends too early; the file is truncated, so copy or export it again")


def without_comments(text: str) -> str:
    return _COMMENT.sub("", text)


def to_floats(words: list[str], what: str) -> Floats:
    """Also reads Fortran's 1.0D+00."""
    try:
        return np.array(words, dtype=float)
    except ValueError:
        return np.array([_to_float(word, what) for word in words])


def to_integers(values: Floats, what: str) -> Integers:
    """Whole numbers may be written as floats."""
    whole = (np.abs(values) < 2**53) & (values == np.floor(values))
    if not whole.all():
        raise InputError(f"{what} has {values[~whole][0]:g} where a whole number belongs")
    return values.astype(np.int64)


def _to_float(word: str, what: str) -> float:
    try:
        return float(word.lower().replace("d", "e").replace("−", "-"))
    except ValueError:
        hint = "; write decimals with a point" if "," in word else ""
        raise InputError(f"{what} has {word[:30]!r} where a number belongs{hint}") from None


class TextNumbers(Numbers):
    """The numbers in a text that messages call `what`, whatever its line breaks."""

    def __init__(self, text: str, what: str) -> None:
        self._values = to_floats(text.split(), what)
        self._what = what
        self._position = 0

    def floats(self, count: int) -> Floats:
        if not 0 <= count <= len(self._values) - self._position:
            raise truncated(self._what)
        self._position += count
        return self._values[self._position - count : self._position]

    def integers(self, count: int, kind: str = "i4") -> Integers:
        return to_integers(self.floats(count), self._what)

    def rest(self) -> Floats:
        return self.floats(len(self._values) - self._position)

    def remaining_integers(self) -> Integers:
        return to_integers(self.rest(), self._what)

    def finish(self) -> None:
        """Numbers that are left over mean that a count was wrong, and cells would be lost."""
        if left := len(self.rest()):
            raise InputError(f"{self._what} has {left} more number(s) than its counts announce")


class BinaryNumbers(Numbers):
    """The numbers in `data`, in the byte order "<" or ">"."""

    def __init__(self, data: bytes, order: str, what: str) -> None:
        self._data, self._order, self._what = data, order, what
        self._position = 0

    def records(self, count: int, kind: str) -> np.ndarray:
        layout = np.dtype(",".join(self._order + field for field in kind.split(",")))
        if not 0 <= count * layout.itemsize <= len(self._data) - self._position:
            raise truncated(self._what)
        values = np.frombuffer(self._data, layout, count, self._position)
        self._position += values.nbytes
        return values

    def floats(self, count: int) -> Floats:
        return self.records(count, "f8").astype(float)

    def integers(self, count: int, kind: str = "i4") -> Integers:
        return self.records(count, kind).astype(np.int64)

    def remaining_integers(self) -> Integers:
        return self.integers((len(self._data) - self._position) // 4)
