"""Workers as SLURM jobs."""

import re
import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import Any

import dask

from pipeline.cluster.file import ClusterFile, walltime_seconds
from pipeline.cluster.options import LOOPBACK, ClusterOptions
from pipeline.cluster.slurm_jobs import Jobs
from pipeline.cluster.started import Started
from solver.errors import InputError

NETWORK_KEYS = {"host", "interface"}


@asynccontextmanager
async def slurm_cluster(file: ClusterFile, options: ClusterOptions) -> AsyncIterator[Started]:
    """Keeps the number of jobs up as workers retire or are killed."""
    from dask_jobqueue import SLURMCluster

    if shutil.which("sbatch") is None:
        raise InputError("there is no sbatch here; start the sweep on a login node")
    file = with_configured_network(file)
    job = job_options(file.job)
    if options.security.require_encryption:
        job["security"] = options.security
    scheduler = replace(options, file=file).scheduler_options()
    # Dask's own scaling knows nothing of a job until its worker connects, so it stays unused.
    job["n_workers"] = 0
    cluster: Any = await SLURMCluster(asynchronous=True, scheduler_options=scheduler, **job)
    address = cluster.scheduler.contact_address or cluster.scheduler.address
    jobs = Jobs(
        cluster.scheduler,
        lambda name: cluster.job_cls(address, name=name, **cluster.new_spec["options"]),
        options.workers or file.jobs,
    )
    try:
        await jobs.submit()
        yield Started(cluster, jobs.keep_up)
    finally:
        await jobs.cancel()
        await cluster.close()


def with_configured_network(file: ClusterFile) -> ClusterFile:
    """Where the file names no network, Dask's own configuration may."""
    job, scheduler = file.job, file.scheduler
    if not NETWORK_KEYS & scheduler.keys():
        configured = _configured(job, "scheduler-options") or {}
        wanted = {"port", "contact_address"} | (set() if "interface" in job else NETWORK_KEYS)
        scheduler = {key: configured[key] for key in wanted & configured.keys()} | scheduler
    if interface := _configured(job, "interface"):
        job = {"interface": interface} | job
    return replace(file, job=job, scheduler=scheduler)


def job_options(given: dict[str, Any]) -> dict[str, Any]:
    """The options for dask-jobqueue, with workers that retire before their wall time."""
    walltime = given.get("walltime") or _configured(given, "walltime") or "00:30:00"
    seconds = walltime_seconds(walltime)
    margin = min(0.2 * seconds, 300)
    defaults = {
        "--lifetime": f"{seconds - margin:.0f}s",
        "--lifetime-stagger": f"{margin / 4:.0f}s",
        "--dashboard-address": f"{LOOPBACK}:0",
    }
    arguments = list(given.get("worker_extra_args", _configured(given, "worker-extra-args") or []))
    for flag, value in defaults.items():
        if not any(re.search(rf"{flag}($|[ =])", str(argument)) for argument in arguments):
            arguments += [flag, value]
    # One worker a job: each of its threads supervises a solving process of its own.
    return {"processes": 1} | given | {"walltime": walltime, "worker_extra_args": arguments}


def _configured(job: dict[str, Any], key: str) -> Any:
    return dask.config.get(f"jobqueue.{job.get('config_name', 'slurm')}.{key}", None)
