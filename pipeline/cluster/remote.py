"""The program that runs on an SSH host. Its one argument needs no quoting in any shell."""

import base64
import json
import os
import sys
from typing import Any


def encode(scheduler: str, config: str, workers: dict[str, Any]) -> str:
    """`config` is Dask's serialised configuration, and `workers` a specification of Dask's."""
    return base64.urlsafe_b64encode(json.dumps([scheduler, config, workers]).encode()).decode()


def main() -> None:
    scheduler, config, workers = json.loads(base64.urlsafe_b64decode(sys.argv[1]))
    os.environ["DASK_INTERNAL_INHERIT_CONFIG"] = config  # Dask reads it when it is imported.
    from distributed.cli import dask_spec

    dask_spec.main([scheduler, "--spec", json.dumps(workers)])


if __name__ == "__main__":
    main()
