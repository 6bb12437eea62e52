"""Reading TOML files."""

import tomllib
from pathlib import Path
from typing import Any

from solver.errors import InputError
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
