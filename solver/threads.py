"""The threads of a large level. They change no number, since each task's work is fixed.

A level may use as many threads as BLAS was allowed, which then keeps to one: our matrices are too
small for its threads, and its sums would depend on their count.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")

# Below this, waking a thread costs more than it gives.
MIN_UNKNOWNS = 50_000
# More would only queue for Python's own lock.
_MOST_THREADS = 8

_users_turn = threading.RLock()
_helpers: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("helpers", default=None)


@contextmanager
def threads_for(unknowns: int) -> Iterator[None]:
    """Within this, `each` uses all cores if there are enough unknowns."""
    allowed = min((library.num_threads for library in _blas().lib_controllers), default=1)
    with ExitStack() as stack:
        if allowed > 1:
            stack.enter_context(_blas().limit(limits=1))
            if unknowns >= MIN_UNKNOWNS:
                count = min(allowed, _MOST_THREADS) - 1
                pool = stack.enter_context(ThreadPoolExecutor(count))
                stack.callback(_helpers.reset, _helpers.set((pool, count)))
        yield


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

    pool, count = helpers
    futures = [pool.submit(copy_context().run, work) for _ in range(min(count, len(tasks) - 1))]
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
    return each(lambda call: call(), calls)


def call_alone(function: Callable[..., Result], *arguments: Any, **keywords: Any) -> Result:
    """Call a user's function, which need not be safe for threads, while no other runs."""
    with _users_turn:
        return function(*arguments, **keywords)


def _take(tasks: deque[Result]) -> Result | None:
    try:
        return tasks.popleft()
    except IndexError:
        return None


@cache
def _blas() -> ThreadpoolController:
    """Those that can use threads; CHOLMOD's own cannot."""
    blas = ThreadpoolController().select(user_api="blas")
    kinds = {getattr(library, "threading_layer", None) for library in blas.lib_controllers}
    return blas.select(threading_layer=list(kinds - {"disabled"})) if "disabled" in kinds else blas
