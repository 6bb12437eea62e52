"""Starting or joining a cluster."""

import logging
import warnings
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

import dask
from distributed import Client

from pipeline.cluster.local import local_cluster
from pipeline.cluster.options import ClusterOptions
from pipeline.cluster.slurm import slurm_cluster
from pipeline.cluster.ssh import ssh_cluster
from pipeline.cluster.started import Started, Upkeep, no_upkeep
from solver.errors import InputError

CONFIG = {
    # Checkpoints travel inside tasks, and are meant to.
    "distributed.admin.large-graph-warning-threshold": "1TB",
    # Workers only wait for their solving processes, which need the cores more than monitors do.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
}


@asynccontextmanager
async def connected(options: ClusterOptions) -> AsyncIterator[tuple[Client, Upkeep]]:
    """An asynchronous client, and its cluster's upkeep. A cluster started here ends with it."""
    # The sweep prints the dashboard's real link, and reports lost workers in its own words.
    warnings.filterwarnings("ignore", r"Port \d+ is already in use")
    logging.disable(logging.ERROR)
    async with AsyncExitStack() as stack:
        stack.callback(logging.disable, logging.NOTSET)
        stack.enter_context(dask.config.set(CONFIG))
        address, upkeep = (
            (options.scheduler, no_upkeep)
            if options.scheduler
            else await _start_cluster(options, stack)
        )
        try:
            client = Client(
                address, asynchronous=True, security=options.security, set_as_default=False
            )
            stack.push_async_callback(client.close)
            await client
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"cannot reach the scheduler at {options.scheduler}: {error}; "
                "check the address, that the scheduler runs, and the TLS options"
            ) from None
        yield client, upkeep


async def _start_cluster(options: ClusterOptions, stack: AsyncExitStack) -> Started:
    if options.dashboard_address:
        import pipeline.cluster.dashboard  # noqa: F401  (adds its page; Bokeh is slow to import)
    file = options.file
    try:
        if file is None:
            return Started(await stack.enter_async_context(local_cluster(options)))
        start = slurm_cluster if file.kind == "slurm" else ssh_cluster
        return await stack.enter_async_context(start(file, options))
    except Exception as error:  # Users' options reach several libraries, each with its own errors.
        cause = f"{error} ({error.__cause__})" if error.__cause__ else error
        place = f"{file.path}: " if file else ""
        raise InputError(f"{place}the cluster did not start: {cause}") from None
