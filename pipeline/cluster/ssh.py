"""Workers on machines that are reached through SSH."""

import warnings
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from distributed import Scheduler, SpecCluster
from distributed.deploy.ssh import Worker

from pipeline.cluster.file import ClusterFile
from pipeline.cluster.options import LOOPBACK, ClusterOptions


@asynccontextmanager
async def ssh_cluster(file: ClusterFile, options: ClusterOptions) -> AsyncIterator[SpecCluster]:
    """Unlike Dask's SSHCluster, this keeps the scheduler here, where it ends with the sweep."""
    warnings.filterwarnings("ignore", module="asyncssh")  # About ciphers that it still offers.
    worker = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0", "death_timeout": 60}
    worker |= file.worker | ({"nthreads": options.workers} if options.workers else {})
    scheduler = {"cls": Scheduler, "options": options.scheduler_options()}
    async with SpecCluster({}, scheduler, asynchronous=True, security=options.security) as cluster:
        # Started one by one, because a cluster would hide why a host fails.
        started = []
        try:
            for host in file.hosts:
                try:
                    started.append(
                        await Worker(
                            cluster.scheduler_address,
                            host,
                            file.connect,
                            worker,
                            remote_python=file.python,
                        )
                    )
                except Exception as error:
                    raise OSError(
                        f"no worker on {host}: {error}; check the login, `python` and [worker]"
                    ) from None
            yield cluster
        finally:
            for process in started:
                await process.close()
