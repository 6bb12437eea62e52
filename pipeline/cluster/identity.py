"""Which build of the package a process has, and on what machine."""

import hashlib
import socket
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from distributed.system import MEMORY_LIMIT


class Identity(NamedTuple):
    build: str
    machine: str
    memory: int


def identify() -> Identity:
    return Identity(build(), socket.gethostname(), MEMORY_LIMIT)


@cache
def build() -> str:
    """The version with a digest of the code that workers run: checkouts share their version."""
    content = hashlib.sha256()
    for package in ("solver", "pipeline.worker"):
        spec = find_spec(package)
        if spec is None or spec.origin is None:
            raise ModuleNotFoundError(package)
        for path in sorted(Path(spec.origin).parent.rglob("*.py"), key=lambda path: path.parts):
            content.update(path.read_bytes().replace(b"\r\n", b"\n"))
    try:
        release = version("ahho")
    except PackageNotFoundError:
        release = "unreleased"
    return f"{release}+{content.hexdigest()[:8]}"
