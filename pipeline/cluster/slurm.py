"""Workers as SLURM jobs."""

import re
import shutil
from typing import Any

import dask

from pipeline.cluster.file import ClusterFile
from pipeline.cluster.options import LOOPBACK, ClusterOptions
from solver.errors import InputError


async def slurm_cluster(file: ClusterFile, options: ClusterOptions, scheduler: dict) -> Any:
    """Keeps the number of jobs up as workers retire or are killed."""
    from dask_jobqueue import SLURMCluster

    job = job_options(file.job)
    if shutil.which("sbatch") is None:
        raise InputError("there is no sbatch here; start the sweep on a login node")
    if options.security.require_encryption:
        job["security"] = options.security
    cluster = await SLURMCluster(asynchronous=True, scheduler_options=scheduler, **job)
    try:
        jobs = options.workers or file.jobs
        cluster.scale(jobs=jobs)
        await cluster
        # Waiting for a cluster hides a refusal by sbatch; waiting for a job shows it.
        for submitted in list(cluster.workers.values()):
            await submitted
        cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)
    except BaseException:
        await cluster.close()
        raise
    return cluster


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
