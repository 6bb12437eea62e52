"""Reading TOML tables as people type them."""

import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from solver.errors import InputError, unknown_name
from solver.text import read_text


def read_toml(path: Path) -> dict[str, Any]:
    """The file's top table, whatever its encoding."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{path}: not valid TOML: {error}; text needs straight quotes, as in key = "text"'
        ) from None


def with_known_keys(table: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    """The table with its keys in lower case, all of them `known`."""
    result = {}
    for written, value in table.items():
        key = written.strip().lower()
        if key not in known:
            raise unknown_name("key", key, known)
        if key in result:
            raise InputError(f"the key {key!r} is given twice, in different letter case; keep one")
        result[key] = value
    return result
