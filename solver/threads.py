"""The threads of a large level. They change no number, since each task's work is fixed.

A level may use as many threads as BLAS was allowed, which then keeps to one: our matrices are too
small for its threads, and its sums would depend on their count.
"""

import operator
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cached_property
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")

# Below this, waking a thread costs more than it gives.
MIN_UNKNOWNS = 50_000
# More would only queue for Python's own lock.
_MOST_THREADS = 8


class _Helpers(NamedTuple):
    pool: ThreadPoolExecutor
    size: int
    users_turn: AbstractContextManager[Any]


_helpers: ContextVar[_Helpers | None] = ContextVar("helpers", default=None)


@contextmanager
def threads_for(unknowns: int) -> Iterator[None]:
    """Within this, `each` uses all cores if there are enough unknowns."""
    with _BLAS.on_one_thread() as allowed, ExitStack() as stack:
        helpers, count = None, min(allowed, _MOST_THREADS) - 1
        if count > 0 and unknowns >= MIN_UNKNOWNS:
            pool = stack.enter_context(ThreadPoolExecutor(count))
            helpers = _Helpers(pool, count, threading.RLock())
        stack.callback(_helpers.reset, _helpers.set(helpers))
        yield


def thread_count() -> int:
    """How many tasks `each` works on at once."""
    return 1 + (helpers.size if (helpers := _helpers.get()) else 0)


def each(function: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
    """`list(map(...))`. The caller takes tasks too, so calls may nest."""
    if (helpers := _helpers.get()) is None:
        return [function(*row) for row in zip(*arguments, strict=True)]
    tasks = deque(enumerate(zip(*arguments, strict=True)))
    results: list[Any] = [None] * len(tasks)

    def work() -> None:
        try:
            while task := _take(tasks):
                results[task[0]] = function(*task[1])
        finally:
            tasks.clear()

    count = min(helpers.size, len(tasks) - 1)
    futures = [helpers.pool.submit(copy_context().run, work) for _ in range(count)]
    try:
        work()
    finally:
        started = [future for future in futures if not future.cancel()]
        wait(started)
    for future in started:
        future.result()
    return results


def together(*calls: Callable[[], Any]) -> list[Any]:
    """The results of calls that do not depend on each other."""
    return each(operator.call, calls)


def call_alone(function: Callable[..., Result], *arguments: Any, **keywords: Any) -> Result:
    """Call a user's function, which need not be safe for threads, while no other runs."""
    with helpers.users_turn if (helpers := _helpers.get()) else nullcontext():
        return function(*arguments, **keywords)


def _take(tasks: deque[Result]) -> Result | None:
    try:
        return tasks.popleft()
    except IndexError:
        return None


class _Blas:
    """Its limit holds for the whole process, so runs in several threads must share one."""

    def __init__(self) -> None:
        self._lock, self._runs, self._limit = threading.Lock(), 0, ExitStack()

    @cached_property
    def _libraries(self) -> ThreadpoolController:
        import_module("scipy.linalg")  # Numba would load its BLAS only later.
        return ThreadpoolController().select(user_api="blas")

    @contextmanager
    def on_one_thread(self) -> Iterator[int]:
        """Yields the threads that it had."""
        with self._lock:
            allowed = max((part.num_threads for part in self._libraries.lib_controllers), default=1)
            if allowed > 1:
                self._limit.enter_context(self._libraries.limit(limits=1))
            self._runs += 1
        try:
            yield allowed
        finally:
            with self._lock:
                self._runs -= 1
                if not self._runs:
                    self._limit.close()


_BLAS = _Blas()
