"""Starting or joining a cluster."""

import logging
import signal
import threading
import warnings
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from multiprocessing import resource_tracker

import dask
from distributed import Client, LocalCluster, Scheduler, SpecCluster
from distributed.deploy import ssh

from pipeline.cluster.file import ClusterFile
from pipeline.cluster.options import LOOPBACK, ClusterOptions
from pipeline.cluster.slurm import slurm_cluster
from solver.errors import InputError

CONFIG = {
    # Checkpoints travel inside tasks, and are meant to.
    "distributed.admin.large-graph-warning-threshold": "1TB",
    # Workers only wait for their solving processes, so there is nothing to profile or to steal.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
}


@asynccontextmanager
async def connected(options: ClusterOptions) -> AsyncIterator[Client]:
    """An asynchronous client. A cluster that is started here ends with it."""
    # The sweep prints the dashboard's real link, and reports lost workers in its own words.
    warnings.filterwarnings("ignore", r"Port \d+ is already in use")
    for name in ("distributed", "bokeh", "tornado"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    async with AsyncExitStack() as stack:
        stack.enter_context(dask.config.set(CONFIG))
        target: str | SpecCluster
        if options.scheduler:
            target = options.scheduler
        else:
            target = await _start_cluster(options)
            stack.push_async_callback(target.close)
        try:
            client = await Client(target, asynchronous=True, security=options.security)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"cannot reach the scheduler at {options.scheduler}: {error}; "
                "check the address, that the scheduler runs, and the TLS options"
            ) from None
        stack.push_async_callback(client.close)
        yield client


async def _start_cluster(options: ClusterOptions) -> SpecCluster:
    if options.dashboard_address:
        import pipeline.cluster.dashboard  # noqa: F401  (adds its page; Bokeh is slow to import)
    file = options.file
    try:
        if file is None:
            return await _local_cluster(options)
        reach = {"host", "interface"} & (file.scheduler.keys() | file.job.keys())
        scheduler = options.scheduler_options() | ({} if reach else {"host": LOOPBACK})
        start = slurm_cluster if file.kind == "slurm" else _ssh_cluster
        return await start(file, options, scheduler | file.scheduler)
    except Exception as error:  # Users' options reach several libraries, each with its own errors.
        cause = f"{error} ({error.__cause__})" if error.__cause__ else error
        place = f"{file.path}: " if file else ""
        raise InputError(f"{place}the cluster did not start: {cause}") from None


async def _local_cluster(options: ClusterOptions) -> SpecCluster:
    _shield_children_from_interrupts()
    return await LocalCluster(
        n_workers=options.workers,
        threads_per_worker=1,
        host=LOOPBACK,
        protocol=options.protocol,
        security=options.security,
        # The limit would cover only the worker; the solving processes have their own.
        memory_limit=0,
        # After a laptop's sleep, every worker would seem to have timed out.
        scheduler_kwargs=options.scheduler_options() | {"worker_ttl": "1000 days"},
        silence_logs=logging.CRITICAL,
        asynchronous=True,
    )


def _shield_children_from_interrupts() -> None:
    """Ctrl-C goes to every process of the terminal, but only the client should act on it.

    New threads and processes inherit the blocked signal; one waiting thread still receives it.
    """
    if hasattr(signal, "pthread_sigmask"):
        resource_tracker.ensure_running()  # Would unblock the signal if it started later.
        threading.Thread(target=threading.Event().wait, daemon=True).start()
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


async def _ssh_cluster(file: ClusterFile, options: ClusterOptions, scheduler: dict) -> SpecCluster:
    """Unlike Dask's SSHCluster, this keeps the scheduler here, where it ends with the sweep."""
    worker = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0", "death_timeout": 60}
    login = {
        "connect_options": file.connect,
        "remote_python": file.python,
        "kwargs": worker | ({"nthreads": options.workers} if options.workers else {}) | file.worker,
    }
    workers = {
        number: {"cls": ssh.Worker, "options": {"address": host} | login}
        for number, host in enumerate(file.hosts)
    }
    cluster = await SpecCluster(
        workers, {"cls": Scheduler, "options": scheduler}, asynchronous=True
    )
    try:
        for started in list(cluster.workers.values()):
            await started
    except BaseException:
        await cluster.close()
        raise
    return cluster
