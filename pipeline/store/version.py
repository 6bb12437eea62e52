"""The version of the results folder's formats."""

from pathlib import Path

from solver.errors import InputError

FORMAT_VERSION = 1


def check_format(version: object, path: Path) -> None:
    """Refuse what a later release has written."""
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this ahho knows only version "
            f"{FORMAT_VERSION}; upgrade ahho to use this newer format, or choose another folder"
        )
