"""Where a sweep runs."""

from dataclasses import dataclass
from typing import Any

from distributed import Security

from pipeline.cluster.file import ClusterFile

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class ClusterOptions:
    """A running `scheduler`, a cluster `file`, or else local `workers`."""

    scheduler: str | None
    file: ClusterFile | None
    workers: int | None
    dashboard_address: str | None
    security: Security

    def scheduler_options(self) -> dict[str, Any]:
        """For a scheduler in this process. Dask's own defaults listen on every interface."""
        options = {
            "dashboard": self.dashboard_address is not None,
            # Without a dashboard the scheduler still serves its health pages there.
            "dashboard_address": self.dashboard_address or f"{LOOPBACK}:0",
            "protocol": self.protocol,
            "security": self.security,
            "port": 0,
        }
        given, job = (self.file.scheduler, self.file.job) if self.file else ({}, {})
        if not {"host", "interface"} & (given.keys() | job.keys()):
            options["host"] = LOOPBACK
        return options | given

    @property
    def protocol(self) -> str:
        return "tls://" if self.security.require_encryption else "tcp://"
