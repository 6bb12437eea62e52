import ast
import re

import pytest


def documented_layers(repository, package):
    """The parts of a package, in the order of the manual's table."""
    page = (repository / "docs" / "architecture.md").read_text("utf-8")
    table = page.split(f"| In `{package}` |")[1].split("\n\n")[0]
    return [name for row in table.splitlines()[2:] for name in re.findall(r"`(\w+)`", row)]


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module.split(".")
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("package", ["solver", "pipeline"])
def test_imports_run_one_way(repository, package):
    layers = documented_layers(repository, package)
    for path in (repository / package).rglob("*.py"):
        part = path.relative_to(repository / package).parts[0].removesuffix(".py")
        for top, *below in imported_modules(path):
            assert package == "pipeline" or top not in ("pipeline", "dask", "distributed", "xarray")
            if top == package and below and not part.startswith("__"):
                assert layers.index(below[0]) <= layers.index(part), f"{path} imports {below[0]}"
