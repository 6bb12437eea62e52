"""Writing and reading `histories.zarr`."""

import json
import shutil
import threading
from pathlib import Path

import xarray as xr

from pipeline.store.atomic import swap_in
from pipeline.store.version import check_format
from solver.errors import InputError

# Chunks keep their shape while a sweep adds levels, so a reader that opened the store lazily
# before it was replaced still finds every value in its place.
CHUNK_LENGTHS = {"run": 16_384, "level": 32}
# After a second Ctrl-C, the final write can meet one that is still under way.
_writing = threading.RLock()


def write_store(dataset: xr.Dataset, path: Path) -> None:
    """Replace the store as a whole. The old one stays beside it for readers that are inside."""
    dataset = _plain(dataset)
    lengths = CHUNK_LENGTHS | {"run": min(dataset.sizes["run"], CHUNK_LENGTHS["run"])}
    encoding = {}
    for name, variable in dataset.variables.items():
        chunks = (lengths.get(str(dim), size) for dim, size in variable.sizes.items())
        encoding[name] = {"chunks": tuple(chunks)}
    with _writing:
        remove_spare(path)
        # Format 3 has no stable strings or consolidated metadata, and readers warn about both.
        dataset.to_zarr(_spare(path), zarr_format=2, consolidated=True, encoding=encoding)
        swap_in(_spare(path), path)


def remove_spare(path: Path) -> None:
    """Delete the previous store, or a new one that was never finished."""
    with _writing:
        shutil.rmtree(_spare(path), ignore_errors=True)


def _spare(path: Path) -> Path:
    return path.with_name(f".{path.name}.spare")


def check_store(path: Path) -> None:
    """Refuse a store in a newer format. A missing or damaged one can be written anew."""
    for name in (".zattrs", "zarr.json"):
        try:
            attributes = json.loads((path / name).read_bytes())
            version = attributes.get("attributes", attributes)["format_version"]
        except (OSError, ValueError, KeyError, AttributeError):
            continue
        check_format(version, path)


def read_store(path: Path, variables: list[str] | None = None) -> xr.Dataset:
    """The store in memory, all from one moment of a running sweep."""
    if not path.is_dir():
        raise InputError(f"{path} does not exist; name the folder that a sweep has written")
    check_store(path)
    while True:
        before = _identity(path)
        try:
            with xr.open_zarr(path, chunks=None) as stored:
                dataset = (stored[variables] if variables else stored).load()
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            if _identity(path) == before:
                raise InputError(
                    f"cannot read {path}: {error}; run the sweep again to restore it"
                ) from None
        else:
            if _identity(path) == before:
                check_format(dataset.attrs.get("format_version"), path)
                return _plain(dataset)


def _plain(dataset: xr.Dataset) -> xr.Dataset:
    """With Python's strings. NumPy's get truncated, or lack the NaN that `where` fills in."""
    strings = {
        name: variable.astype(object)
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "UT"
    }
    return dataset.assign(strings).drop_encoding()


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_ino, status.st_mtime_ns
