"""Files and names as people save and type them."""

import codecs
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from solver.errors import InputError, unknown_name

# UTF-32 comes first, because its little-endian mark starts like that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


@contextmanager
def prefix_errors(place: str) -> Iterator[None]:
    """Start the message of an InputError with the file or key that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def read_text(path: str | Path) -> str:
    """The text of a file in any common encoding, with plain line ends and no byte-order mark."""
    data = read_bytes(path)
    with prefix_errors(str(path)):
        return decode(data)


def read_bytes(path: str | Path) -> bytes:
    """The content of a file, or an InputError that says why there is none."""
    try:
        return find_path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"the {encoding} text is damaged; save it again as UTF-8") from None
        # A wrong guess can only alter comments and names, and an altered name is reported.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("this is not a text file; save it as plain text in UTF-8")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return unicodedata.normalize("NFC", text)


def wide_encoding(data: bytes) -> str | None:
    """The name of the encoding if it takes several bytes for an ASCII character."""
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return encoding
    zeros = tuple(byte == 0 for byte in data[:4])
    unmarked: dict[object, str] = {(False, True) * 2: "utf-16-le", (True, False) * 2: "utf-16-be"}
    return unmarked.get(zeros)


def find_path(path: str | Path) -> Path:
    """An existing file or folder, also where `path` has another letter case or backslashes."""
    try:
        given = Path(path).expanduser()
        if given.exists():
            return given
        found = Path()
        for part in Path(str(given).replace("\\", "/")).parts:
            if not (found / part).exists():
                names = sorted(entry.name for entry in found.iterdir())
                part = match_name(part, names) or part
            found /= part
        if found.exists():
            return found
    except (OSError, ValueError, RuntimeError):
        pass
    raise InputError(f"{path}: there is no such file; check its name and folder")


def match_name(name: str, known: Iterable[str]) -> str | None:
    """`name` itself, or else the only known name that differs from it in letter case alone."""
    choices = list(known)
    if name in choices:
        return name
    similar = [choice for choice in choices if choice.casefold() == name.strip().casefold()]
    return similar[0] if len(similar) == 1 else None


def choose_name(kind: str, name: object, known: Iterable[str]) -> str:
    """Like `match_name`, but an unknown name is an InputError that suggests the nearest."""
    choices = list(known)
    match = match_name(str(name), choices)
    if match is None:
        raise unknown_name(kind, name, choices)
    return match
