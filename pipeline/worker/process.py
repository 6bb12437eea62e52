"""A solving process, seen from the worker that started it."""

import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from queue import SimpleQueue

import psutil

from pipeline.worker.messages import Outcome, Slice

ONE_THREAD = dict.fromkeys(
    [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")]
    + ["VECLIB_MAXIMUM_THREADS"],
    "1",
)


class SolvingProcess:
    """Solves slices one after the other, so that the solver is imported once.

    `answers` gets None when a slice starts, then each record, and at last an Outcome, even if the
    process dies.
    """

    def __init__(self, sweep: str) -> None:
        self.sweep = sweep
        self.orders: SimpleQueue[Slice | None] = SimpleQueue()
        self.answers: SimpleQueue[dict[str, float] | Outcome | None] = SimpleQueue()
        search_path = {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "pipeline.worker.solving", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | ONE_THREAD | search_path,
        )
        self._monitor = psutil.Process(self._process.pid)
        self._output: deque[bytes] = deque(maxlen=300)
        self._listener = threading.Thread(
            target=self._output.extend, args=[self._process.stderr], daemon=True
        )
        self._listener.start()
        threading.Thread(target=self._converse, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def usage(self) -> tuple[int, float]:
        """Resident bytes and processor seconds; zeros once the process is gone."""
        try:
            return self._monitor.memory_info().rss, sum(self._monitor.cpu_times()[:4])
        except psutil.Error:
            return 0, 0.0

    def has_children(self) -> bool:
        try:
            return bool(self._monitor.children())
        except psutil.Error:
            return False

    def kill(self) -> None:
        with suppress(psutil.Error):
            for helper in self._monitor.children(recursive=True):
                helper.kill()
        self._process.kill()
        self._process.wait()
        self.orders.put(None)

    def _converse(self) -> None:
        """Do the blocking reads and writes, so that the supervisor never waits on a hang."""
        assert self._process.stdin and self._process.stdout
        try:
            with self._process.stdin as orders, self._process.stdout as answers:
                while order := self.orders.get():
                    pickle.dump(order, orders)
                    orders.flush()
                    answer = order = None
                    while not isinstance(answer, Outcome):
                        self.answers.put(answer := pickle.load(answers))
        except (OSError, EOFError, pickle.UnpicklingError):
            self.answers.put(self._death())

    def _death(self) -> Outcome:
        status = self._process.wait()
        self._listener.join(timeout=2)
        output = b"".join(list(self._output)).decode(errors="replace").strip()
        if status >= 0:
            last_words = output.rpartition("\n")[2][:300]
            return Outcome(failure=f"the solver exited with status {status}. {last_words}".strip())
        name = next((known.name for known in signal.Signals if known == -status), f"{-status}")
        if name in ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP"):
            hint = ", perhaps for lack of memory" if name == "SIGKILL" else ""
            return Outcome(failure=f"the solver was killed by {name}{hint}", disturbed=True)
        # The innermost frame of faulthandler's report.
        frame = re.search(r"most recent call first\):\s+File .*, (line \d+) in (.+)", output)
        place = f" in {frame[2]}, {frame[1]}" if frame else ""
        return Outcome(
            failure=f"the solver crashed with {name} ({signal.strsignal(-status)}){place}"
        )
