"""What the dashboard shows. It lives on the scheduler, and the client posts changes to it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from distributed import Scheduler

PAGE = "/individual-convergence"


class Entry(NamedTuple):
    name: str
    problem: str
    k: int
    uniform: bool
    status: str
    message: str
    ndof: list[float]
    eta: list[float]
    energy: float


@dataclass
class Board:
    """The runs of one sweep by their ids, the most recently changed last."""

    sweep: str = ""
    entries: dict[str, Entry] = field(default_factory=dict)
    revision: int = 0


def board_of(scheduler: Scheduler) -> Board:
    return scheduler.extensions.setdefault("ahho-board", Board())


def post(sweep: str, changes: dict[str, Any], dask_scheduler: Scheduler) -> None:
    """For `Client.run_on_scheduler`."""
    board = board_of(dask_scheduler)
    if board.sweep != sweep:
        board.sweep, board.entries = sweep, {}
    for run_id, entry in changes.items():
        board.entries.pop(run_id, None)
        board.entries[run_id] = Entry(*entry)
    board.revision += 1
