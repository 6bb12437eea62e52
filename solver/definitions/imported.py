"""Problems and densities that users write in Python and name as `module:function`."""

import hashlib
import importlib
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

from solver.errors import InputError, unknown_name
from solver.text import read_bytes

_OWN_PACKAGES = ("solver", "pipeline", "__main__")


class Imported(NamedTuple):
    """What a user's function returned, with the user's code, for workers that lack the files."""

    payload: bytes
    source_digest: str

    def load(self) -> Any:
        return pickle.loads(self.payload)


def run_imported(name: str, folder: Path, use: Callable[[Callable[..., Any]], Any]) -> Imported:
    """Import `module:function`, looking in `folder` first, and pack what `use` makes of it."""
    import cloudpickle

    module_name, _, function_name = (part.strip() for part in name.partition(":"))
    module_name = module_name.removesuffix(".py")
    try:
        with _fresh_imports(module_name, folder) as sources:
            result = use(_find(module_name, function_name, folder))
        # The local modules are forgotten by now, so their code is packed, not their names.
        payload = cloudpickle.dumps(result)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if Path(frame.filename) in sources]
        place = f" in {own[-1].filename}, line {own[-1].lineno}" if own else ""
        raise InputError(f"{name} raised {type(error).__name__}{place}: {error}") from error
    texts = [read_bytes(path).replace(b"\r\n", b"\n") for path in sorted(sources)]
    return Imported(payload, hashlib.sha256(b"\0".join(texts)).hexdigest())


def source_state(folder: Path) -> tuple[object, ...]:
    """A value that changes when a module in `folder` is edited."""
    states = [(path.name, path.stat()) for path in sorted(folder.glob("*.py")) if path.is_file()]
    return tuple((name, state.st_mtime_ns, state.st_size) for name, state in states)


def _find(module_name: str, function_name: str, folder: Path) -> Callable[..., Any]:
    if not all(part.isidentifier() for part in f"{module_name}.{function_name}".split(".")):
        raise InputError("write module:function, as in plate:problem for a function in plate.py")
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise
        raise InputError(
            f"there is no module {module_name!r}; put {module_name}.py in {folder}, or install it"
        ) from None
    try:
        function: Any = reduce(getattr, function_name.split("."), module)
    except AttributeError:
        public = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise unknown_name("function", function_name, public) from None
    if not callable(function):
        raise InputError(f"{function_name} is not a function; name one that returns it")
    return function


@contextmanager
def _fresh_imports(module_name: str, folder: Path) -> Iterator[set[Path]]:
    """Modules in `folder` or the working folder are read anew inside, and forgotten after.

    The set that is yielded receives their files, and that of the named module.
    """
    roots = [folder.resolve(), Path.cwd()]
    sources: set[Path] = set()
    hidden = {name: sys.modules.pop(name) for name in _local_modules(roots)}
    search_path, no_bytecode = sys.path[:], sys.dont_write_bytecode
    sys.path[:0], sys.dont_write_bytecode = map(str, roots), True
    importlib.invalidate_caches()
    try:
        yield sources
    finally:
        local = _local_modules(roots)
        files = [getattr(sys.modules.get(name), "__file__", None) for name in [*local, module_name]]
        sources.update(Path(file) for file in files if file)
        for name in local:
            del sys.modules[name]
        sys.modules.update(hidden)
        sys.path[:], sys.dont_write_bytecode = search_path, no_bytecode


def _local_modules(roots: list[Path]) -> list[str]:
    """The imported modules and packages that lie directly in one of `roots`."""
    stems = {entry.stem for root in roots if root.is_dir() for entry in root.iterdir()}
    local = []
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        if top in stems and top not in _OWN_PACKAGES:
            places = [getattr(module, "__file__", None), *getattr(module, "__path__", [])]
            starts = tuple(str(root / top) for root in roots)
            if any(place and place.startswith(starts) for place in places):
                local.append(name)
    return local
