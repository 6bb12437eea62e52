"""Named arrays as bytes: the `.npz` format, with a checksum and without pickles."""

import io
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np


def pack(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    # The zip format checks each array, but not its list of arrays: the trailer covers both.
    content = buffer.getbuffer()[:-2]
    return b"".join([content, _trailer(content)])


def unpack(data: bytes) -> dict[str, np.ndarray]:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return dict(archive)


def is_intact(data: bytes) -> bool:
    return data[-10:] == _trailer(memoryview(data)[:-10])


def _trailer(content: memoryview) -> bytes:
    """The end of a zip file: the length of its comment, and as the comment a checksum."""
    return b"\x08\x00%08x" % zlib.crc32(content)
