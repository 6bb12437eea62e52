"""Workers as SLURM jobs."""

import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import dask
from distributed import SpecCluster

from pipeline.cluster.file import ClusterFile, walltime_seconds
from pipeline.cluster.options import LOOPBACK, ClusterOptions
from solver.errors import InputError


@asynccontextmanager
async def slurm_cluster(file: ClusterFile, options: ClusterOptions) -> AsyncIterator[SpecCluster]:
    """Keeps the number of jobs up as workers retire or are killed."""
    from dask_jobqueue import SLURMCluster

    if shutil.which("sbatch") is None:
        raise InputError("there is no sbatch here; start the sweep on a login node")
    job = job_options(file.job)
    if options.security.require_encryption:
        job["security"] = options.security
    scheduler = options.scheduler_options()
    cluster: Any = await SLURMCluster(asynchronous=True, scheduler_options=scheduler, **job)
    try:
        jobs = options.workers or file.jobs
        cluster.scale(jobs=jobs)
        await cluster
        # Waiting for a cluster hides a refusal by sbatch; waiting for a job shows it.
        for submitted in list(cluster.workers.values()):
            await submitted
        cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)
        yield cluster
    finally:
        # After cancelling every job, Dask asserts a status that dask-jobqueue never gives them.
        with suppress(AssertionError):
            await cluster.close()


def job_options(given: dict[str, Any]) -> dict[str, Any]:
    """The options for dask-jobqueue, with workers that retire before their wall time."""
    walltime = given.get("walltime") or dask.config.get("jobqueue.slurm.walltime", "00:30:00")
    seconds = walltime_seconds(walltime)
    margin = min(0.2 * seconds, 300)
    defaults = {
        "--lifetime": f"{seconds - margin:.0f}s",
        "--lifetime-stagger": f"{margin / 4:.0f}s",
        "--dashboard-address": f"{LOOPBACK}:0",
    }
    arguments = list(given.get("worker_extra_args", []))
    for flag, value in defaults.items():
        if flag not in arguments:
            arguments += [flag, value]
    # One worker a job: each of its threads supervises a solving process of its own.
    return {"processes": 1} | given | {"walltime": walltime, "worker_extra_args": arguments}
