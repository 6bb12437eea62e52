"""Reading a cluster file."""

import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pipeline.plan.toml import read_toml
from solver.definitions.names import with_known_keys
from solver.errors import InputError
from solver.text import choose_name, prefix_errors

PACKAGES = {"slurm": "dask_jobqueue", "ssh": "asyncssh"}
KEYS: dict[str, dict[str, type]] = {
    "slurm": {"jobs": int, "job": dict, "scheduler": dict},
    "ssh": {
        "hosts": list,
        "python": str,
        "start_timeout": int,
        "connect": dict,
        "worker": dict,
        "scheduler": dict,
    },
}
EXPECTED = {int: "a positive integer", dict: "a table", list: "a list of names", str: "text"}


@dataclass(frozen=True)
class ClusterFile:
    """The tables hold options that go to Dask, dask-jobqueue and asyncssh as they are."""

    path: Path
    kind: str
    scheduler: dict[str, Any] = field(default_factory=dict)
    jobs: int = 1
    job: dict[str, Any] = field(default_factory=dict)
    hosts: list[str] = field(default_factory=list)
    python: str | None = None
    start_timeout: int = 60
    connect: dict[str, Any] = field(default_factory=dict)
    worker: dict[str, Any] = field(default_factory=dict)


def read_cluster_file(path: Path) -> ClusterFile:
    document = read_toml(path)
    with prefix_errors(str(path)):
        table = with_known_keys(document, {"kind": str} | KEYS["slurm"] | KEYS["ssh"])
        if "kind" not in table:
            raise InputError('the key \'kind\' is missing; add kind = "slurm" or kind = "ssh"')
        kind = choose_name("kind", table.pop("kind"), KEYS)
        for key, value in with_known_keys(table, KEYS[kind]).items():
            expected = KEYS[kind][key]
            if type(value) is not expected or (type(value) is int and value < 1):
                raise InputError(f"{key} = {value!r}: use {EXPECTED[expected]}")
        if "walltime" in table.get("job", {}):
            walltime_seconds(table["job"]["walltime"])
        hosts = table.get("hosts", [])
        if kind == "ssh" and not (hosts and all(isinstance(host, str) for host in hosts)):
            raise InputError(f'hosts = {hosts!r}: list the machines, as in ["node1", "node2"]')
        if find_spec(PACKAGES[kind]) is None:
            raise InputError(
                f"kind = {kind!r} needs the package {PACKAGES[kind]}; "
                'install it with pip install ".[cluster]" in the checkout of ahho'
            )
    return ClusterFile(path, kind, **table)


def walltime_seconds(walltime: object) -> int:
    """Reads SLURM's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(walltime))
    seconds = 0
    if match:
        parts = [int(part) for part in match[2].split(":")]
        units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
        seconds = 86_400 * int(match[1] or 0) + sum(map(int.__mul__, parts, units))
    if not seconds:
        raise InputError(f'walltime = {walltime!r}: use a time such as "02:00:00"')
    return seconds
