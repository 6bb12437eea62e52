"""Reading TOML files."""

import tomllib
from pathlib import Path
from typing import Any

from solver.errors import InputError
from solver.text import read_text


def read_toml(path: Path) -> dict[str, Any]:
    """The file's top table, whatever its encoding."""
    return parse_toml(read_text(path), path)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        # Text copied from a web page brings no-break spaces, which TOML does not take for spaces.
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{path}: not valid TOML: {error}; text needs straight quotes, as in key = "text"'
        ) from None
