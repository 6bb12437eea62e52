"""Replacing files and folders so that a reader, or a crash, sees the old or the new."""

import ctypes
import os
import sys
from pathlib import Path

PARTIAL = ".partial"


def write_file(path: Path, data: bytes) -> None:
    partial = path.with_name(path.name + PARTIAL)
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def swap_in(new: Path, target: Path) -> None:
    """Move the folder `new` to `target`, whose old content, if any, moves to `new`."""
    if not target.exists():
        new.rename(target)
    elif not _exchange(new, target):
        # Network file systems cannot exchange: `target` is missing for an instant, never mixed.
        aside = target.rename(target.with_name(target.name + PARTIAL))
        new.rename(target)
        aside.rename(new)


def _exchange(first: Path, second: Path) -> bool:
    if sys.platform != "linux":
        return False
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    here, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    return renameat2 is not None and not renameat2(
        here, bytes(first), here, bytes(second), exchange
    )
