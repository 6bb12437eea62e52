"""Whether the files of `histories.zarr` are whole, and safe to decode.

Zarr itself reads a missing chunk as zeros or NaN, and may decode a truncated one to anything.
"""

import json
import zlib
from typing import Any

Files = dict[str, bytes]

INDEX = ".zmetadata"
# An entry of the index that other readers ignore.
CHECKSUMS = "ahho_checksums"
# Metadata can name any installed codec, and some of those run code, such as `pickle`.
HARMLESS_CODECS = ("blosc", "zstd", "zlib", "gzip", "lz4", "vlen-utf8")
LAYOUT = ("shape", "chunks", "dtype", "order")


class DamageError(Exception):
    """The message says what is wrong with the store."""


def index_with_checksums(files: Files) -> bytes:
    index = json.loads(files[INDEX])
    return json.dumps(index | {CHECKSUMS: _checksums(files, index)}).encode()


def verify(files: Files) -> bool:
    """Raise DamageError, or tell whether checksums have proved the files whole."""
    index = _table(files, INDEX)
    try:
        for name, entry in index["metadata"].items():
            _check_metadata(name, entry, _table(files, name))
        if CHECKSUMS not in index:
            _check_lengths(files, index["metadata"])
            return False
        found = _checksums(files, index)
        for name in sorted(found.keys() | index[CHECKSUMS].keys()):
            if found.get(name) != index[CHECKSUMS].get(name):
                raise DamageError(f"{name} {'has changed' if name in files else 'is missing'}")
    except (KeyError, TypeError, AttributeError):
        raise DamageError(f"{INDEX} does not describe the store") from None
    return True


def _checksums(files: Files, index: dict[str, Any]) -> dict[str, int]:
    metadata = index["metadata"]
    chunks = {name: files[name] for name in files if _array_of(name) in metadata}
    described = {INDEX: json.dumps(metadata, sort_keys=True).encode()}
    return {name: zlib.crc32(data) for name, data in (chunks | described).items()}


def _array_of(name: str) -> str:
    """The metadata file of the array of which `name` is a chunk; else empty."""
    array, _, position = name.partition("/")
    return f"{array}/.zarray" if position.replace(".", "").isdecimal() else ""


def _table(files: Files, name: str) -> dict[str, Any]:
    if name not in files:
        raise DamageError(f"{name} is missing")
    try:
        table = json.loads(files[name])
    except (ValueError, RecursionError):
        table = None
    if not isinstance(table, dict):
        raise DamageError(f"{name} is not a JSON table")
    return table


def _check_metadata(name: str, entry: dict[str, Any], own: dict[str, Any]) -> None:
    """Each metadata file has a copy, `entry`, in the index."""
    if not name.endswith(".zattrs"):
        for table in (entry, own):
            for codec in filter(None, [table.get("compressor"), *(table.get("filters") or [])]):
                if codec["id"] not in HARMLESS_CODECS:
                    raise DamageError(f"{name} names the codec {codec['id']!r}, which is refused")
        entry, own = ({key: table.get(key) for key in LAYOUT} for table in (entry, own))
    if json.dumps(entry, sort_keys=True) != json.dumps(own, sort_keys=True):
        raise DamageError(f"{name} and {INDEX} disagree")


def _check_lengths(files: Files, metadata: dict[str, Any]) -> None:
    """Blosc states a chunk's length in its header, but reads past the end of a shorter one."""
    for name, data in files.items():
        if name.endswith("/.zarray") and name not in metadata:
            raise DamageError(f"{INDEX} lacks {name}")
        compressor = metadata.get(_array_of(name), {}).get("compressor") or {}
        stated = int.from_bytes(data[12:16], "little")
        if compressor.get("id") == "blosc" and not 16 <= len(data) == stated:
            raise DamageError(f"{name} has the wrong length")
