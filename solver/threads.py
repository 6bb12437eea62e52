"""The threads of a large level. They change no number, since each task's work is fixed.

A level may use as many threads as BLAS was allowed, which then keeps to one: our matrices are too
small for its threads, and its sums would depend on their count.
"""

import operator
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cached_property, partial
from importlib import import_module
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary

from threadpoolctl import ThreadpoolController

from solver.team import Team

Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

# Below this, waking a thread costs more than it gives.
MIN_UNKNOWNS = 50_000
# More would only queue for Python's own lock.
_MOST_THREADS = 8


class _Helpers(NamedTuple):
    team: Team
    users_turn: AbstractContextManager[Any]


_helpers: ContextVar[_Helpers | None] = ContextVar("helpers", default=None)
_thread_safe: WeakValueDictionary[int, Any] = WeakValueDictionary()


@contextmanager
def threads_for(unknowns: int) -> Iterator[None]:
    """Within this, `each` uses all cores if there are enough unknowns."""
    with _BLAS.on_one_thread() as allowed, ExitStack() as stack:
        helpers, count = None, min(allowed, _MOST_THREADS)
        if count > 1 and unknowns >= MIN_UNKNOWNS:
            helpers = _Helpers(stack.enter_context(closing(Team(count))), threading.RLock())
        stack.callback(_helpers.reset, _helpers.set(helpers))
        yield


def thread_count() -> int:
    """How many tasks `each` works on at once."""
    return helpers.team.size if (helpers := _helpers.get()) else 1


def each(function: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
    """`list(map(...))`. Calls may nest."""
    if (helpers := _helpers.get()) is None:
        return [function(*row) for row in zip(*arguments, strict=True)]
    tasks = [partial(function, *row) for row in zip(*arguments, strict=True)]
    return helpers.team.run(tasks) if len(tasks) > 1 else [task() for task in tasks]


def together(*calls: Callable[[], Any]) -> list[Any]:
    """The results of calls that do not depend on each other."""
    return each(operator.call, calls)


def call_alone(function: Callable[..., Result], *arguments: Any, **keywords: Any) -> Result:
    """Call a user's function, which need not be safe for threads, while no other runs."""
    helpers, is_safe = _helpers.get(), _thread_safe.get(id(function)) is function
    with helpers.users_turn if helpers and not is_safe else nullcontext():
        return function(*arguments, **keywords)


def thread_safe(function: Function) -> Function:
    """Exempt one of our own functions from `call_alone`."""
    _thread_safe[id(function)] = function
    return function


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
