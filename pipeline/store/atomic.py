"""Replacing files and folders so that a reader, or a crash, sees the old or the new."""

import ctypes
import os
import secrets
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path

PARTIAL = ".partial"
# A network file system may show a rename late, so a reader looks this often before it gives up.
MAX_MISSES = 5


def write_file(path: Path, data: bytes) -> None:
    # A name of its own: a report may be written by its command and by the sweep at once.
    partial = path.with_name(f"{path.name}.{secrets.token_hex(4)}{PARTIAL}")
    try:
        with partial.open("xb") as file:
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
        aside = target.rename(aside_of(target))
        new.rename(target)
        aside.rename(new)


def remove_folder(path: Path) -> None:
    """Of a link, only the link goes: nothing is ever written or deleted through it."""
    if path.is_symlink():
        path.unlink()
    shutil.rmtree(path, ignore_errors=True)


def aside_of(target: Path) -> Path:
    """Where the old folder is while `target` is missing."""
    return target.with_name(target.name + PARTIAL)


def read_folder(target: Path) -> dict[str, bytes] | None:
    """The files of a folder that `swap_in` may replace, all from one moment; None without one."""
    misses = 0
    while misses < MAX_MISSES:
        # Looking twice: the name can come back between the first two looks.
        place = next(filter(Path.is_dir, (target, aside_of(target), target)), None)
        if place is None:
            misses += 1
            time.sleep(0.01 * misses)
        elif (files := _read_if_steady(place)) is not None:
            return files
    return None


def _read_if_steady(folder: Path) -> dict[str, bytes] | None:
    before = _identity(folder)
    try:
        paths = [Path(parent, name) for parent, _, names in os.walk(folder) for name in names]
        files = {p.relative_to(folder).as_posix(): p.read_bytes() for p in paths if p.is_file()}
    except OSError:
        if before and _identity(folder) == before:
            raise
        return None
    return files if before and _identity(folder) == before else None


def _identity(folder: Path) -> tuple[int, ...] | None:
    with suppress(OSError):
        status = folder.stat()
        return status.st_ino, status.st_mtime_ns, status.st_ctime_ns
    return None


def _exchange(first: Path, second: Path) -> bool:
    if sys.platform != "linux":
        return False
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    here, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    return renameat2 is not None and not renameat2(
        here, bytes(first), here, bytes(second), exchange
    )
