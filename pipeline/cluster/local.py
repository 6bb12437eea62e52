"""Workers on this machine."""

import logging
import signal
import threading
from multiprocessing import resource_tracker

from distributed import LocalCluster

from pipeline.cluster.options import LOOPBACK, ClusterOptions


def local_cluster(options: ClusterOptions) -> LocalCluster:
    """Starts when it is entered with `async with`."""
    _shield_children_from_interrupts()
    return LocalCluster(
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
