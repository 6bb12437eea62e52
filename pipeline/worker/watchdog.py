"""Noticing a solving process that hangs or takes too much memory."""

from time import monotonic

from dask.utils import format_bytes

from pipeline.worker.messages import Slice
from pipeline.worker.process import SolvingProcess

STARTUP_SECONDS = 600
IDLE_SECONDS = 60


class Watchdog:
    """Times one level after another. Time during which the machine slept does not count."""

    def __init__(self, process: SolvingProcess, order: Slice) -> None:
        self._process = process
        self._order = order
        self._timeout = max(order.level_timeout, STARTUP_SECONDS)
        self._looked = monotonic()
        self._level_seconds = self._idle_seconds = self._processor_seconds = 0.0

    def start_level(self) -> None:
        self._timeout = self._order.level_timeout
        self._level_seconds = self._idle_seconds = 0.0

    def complaint(self) -> str:
        """Why the process must go; empty if it may go on. Call it several times a second."""
        now = monotonic()
        step, self._looked = min(now - self._looked, 1.0), now
        self._level_seconds += step
        self._idle_seconds += step
        memory, processor_seconds = self._process.usage()
        if processor_seconds > self._processor_seconds + 0.2:
            self._processor_seconds, self._idle_seconds = processor_seconds, 0.0
        if memory > self._order.memory_limit:
            return (
                f"out of memory: the run needs more than its limit of "
                f"{format_bytes(int(self._order.memory_limit))}; "
                "raise --memory-limit or the worker's memory, or lower max_ndof"
            )
        if self._level_seconds > self._timeout:
            return (
                f"timed out: a level took more than {self._timeout:g} s, so the solver may hang; "
                "if it is only slow, raise --level-timeout"
            )
        if self._idle_seconds > IDLE_SECONDS:
            self._idle_seconds = 0.0
            if not self._process.has_children():
                return f"the solver hangs: it has done no work for {IDLE_SECONDS} s"
        return ""
