"""Handing slices to workers.

Each slice goes to a chosen worker that has a free thread. So nothing waits in a worker's queue,
memory can be budgeted, and a dying worker takes only what it was really solving.
"""

import asyncio
import concurrent.futures
import math
import re
import uuid
from collections import Counter
from dataclasses import dataclass, replace
from itertools import count

from distributed import Client, Future, KilledWorker

from pipeline.cluster.roster import Member, Roster
from pipeline.plan.run import Run
from pipeline.store.folder import ResultsFolder
from pipeline.store.history import History
from pipeline.sweep.backlog import Backlog
from pipeline.sweep.ledger import Ledger
from pipeline.sweep.measuring import with_measurements
from pipeline.sweep.slices import Limits, make_slice, save_outcome
from pipeline.sweep.terminal import Terminal
from pipeline.worker.messages import Outcome, Slice
from pipeline.worker.task import solve_slice

# A run fails when this many slices in a row are lost with their worker or process.
MAX_ATTEMPTS = 4
ROSTER_SECONDS = 0.5
WORKER_LOST = Outcome(failure="the worker died or left", disturbed=True)


@dataclass
class _Flight:
    """A slice under way."""

    member: Member
    memory: float
    deserted: asyncio.Future[None]


class Dispatcher:
    def __init__(
        self,
        client: Client,
        ledger: Ledger,
        folder: ResultsFolder,
        limits: Limits,
        terminal: Terminal,
    ) -> None:
        self.sweep_id = uuid.uuid4().hex
        self.roster = Roster(client, terminal.say, limits.machine_memory)
        self._client = client
        self._ledger = ledger
        self._folder = folder
        self._limits = limits
        self._terminal = terminal
        self._backlog = Backlog(ledger, limits.run_memory)
        self._flights: dict[asyncio.Task[None], _Flight] = {}
        self._losses: Counter[str] = Counter()
        self._serial = count()
        self._has_said_compiling = False

    async def run(self) -> None:
        """Work until every run has ended."""
        watcher = asyncio.create_task(self._watch_workers())
        try:
            while self._backlog or self._flights:
                self._launch()
                finished, _ = await asyncio.wait(
                    [watcher, *self._flights], timeout=0.1, return_when=asyncio.FIRST_COMPLETED
                )
                for task in finished:
                    self._flights.pop(task, None)
                    task.result()
        finally:
            for task in (watcher, *self._flights):
                task.cancel()
            await asyncio.gather(watcher, *self._flights, return_exceptions=True)

    async def _watch_workers(self) -> None:
        while True:
            await self.roster.refresh()
            for flight in self._flights.values():
                gone = self.roster.members.get(flight.member.address) is not flight.member
                if gone and not flight.deserted.done():
                    flight.deserted.set_result(None)
            await asyncio.sleep(ROSTER_SECONDS if self.roster.members else 0.1)

    def _launch(self) -> None:
        busy = Counter(flight.member.address for flight in self._flights.values())
        reserved: dict[str, float] = {}
        for flight in self._flights.values():
            reserved[flight.member.pool] = reserved.get(flight.member.pool, 0) + flight.memory
        for member in self.roster.members.values():
            for _ in range(member.accepting * member.threads - busy[member.address]):
                # A run that seems too large even alone gets its chance alone.
                pool = member.pool
                taken = self._backlog.take(member.memory - reserved.get(pool, -math.inf))
                if taken is None:
                    break
                key, memory = taken
                reserved[pool] = reserved.get(pool, 0) + memory
                flight = _Flight(member, memory, asyncio.get_running_loop().create_future())
                self._flights[asyncio.create_task(self._advance(key, flight))] = flight

    async def _advance(self, key: str, flight: _Flight) -> None:
        """Have one slice solved, save it, and queue the next."""
        run, history = self._ledger.next_run(key), self._ledger.histories[key]
        assert run is not None
        self._ledger.update(key, history, running=True)
        if missing := self._ledger.unmeasured(run):
            history = await self._measure(run, history, missing[-1], flight)
        else:
            history = await self._extend(run, history, flight)
        for ended in self._ledger.update(key, history, running=True):
            self._terminal.run_ended(ended, self._ledger)
        self._backlog.add(key)

    async def _extend(self, run: Run, history: History, flight: _Flight) -> History:
        level, checkpoint = await asyncio.to_thread(
            self._folder.latest_checkpoint, run.key, history.checkpoints
        )
        if history.checkpoints and level != history.checkpoints[-1]:
            self._terminal.say(f"{run.name}: damaged checkpoint, going back to level {level + 1}")
        order = make_slice(
            self.sweep_id, run, history, checkpoint, self._limits, flight.member.memory
        )
        outcome = self._forgive(run, await self._solve(run, order, flight))
        return await asyncio.to_thread(save_outcome, self._folder, run, history, level, outcome)

    async def _measure(self, run: Run, history: History, until: int, flight: _Flight) -> History:
        """Add the outputs of a level, and of those on the way from the last saved one before it."""
        saved = [level for level in history.checkpoints if level <= until]
        level, checkpoint = await asyncio.to_thread(self._folder.latest_checkpoint, run.key, saved)
        order = make_slice(
            self.sweep_id, run, history, checkpoint, self._limits, flight.member.memory
        )
        outcome = await self._solve(run, replace(order, measure_until=until), flight)
        outcome = self._forgive(run, outcome)
        history, trouble = with_measurements(history, run, max(level, 0), until, outcome)
        if trouble:
            self._terminal.warn(f"{run.name}: outputs are missing: {trouble}")
        if outcome.failure:
            self._ledger.give_up_measuring(run, outcome.failure)
        await asyncio.to_thread(self._folder.save_history, run.key, history)
        return history

    async def _solve(self, run: Run, order: Slice, flight: _Flight) -> Outcome:
        asking = replace(order, returns_if_compiling=not self._has_said_compiling)
        if not (outcome := await self._submit(run, asking, flight)).compiling:
            return outcome
        if not self._has_said_compiling:
            self._has_said_compiling = True
            self._terminal.say("compiling; later sweeps start at once")
        return await self._submit(run, order, flight)

    async def _submit(self, run: Run, order: Slice, flight: _Flight) -> Outcome:
        # Dask names a task by its key up to the first hyphen.
        title = re.sub(r"\W", "_", f"k{run.settings.k}_{run.case.recipe.name}")
        future = self._client.submit(
            solve_slice,
            order,
            key=(f"{title}-{self.sweep_id}", run.name, next(self._serial)),
            workers=[flight.member.address],
        )
        result = asyncio.create_task(_outcome(future))
        try:
            awaited: list[asyncio.Future] = [result, flight.deserted]
            await asyncio.wait(awaited, return_when=asyncio.FIRST_COMPLETED)
            return result.result() if result.done() else WORKER_LOST
        finally:
            result.cancel()
            future.release()

    def _forgive(self, run: Run, outcome: Outcome) -> Outcome:
        """A disturbance is not the run's failure, unless it keeps happening."""
        if not outcome.disturbed:
            self._losses.pop(run.key, None)
            return outcome
        self._losses[run.key] += 1
        if self._losses[run.key] < MAX_ATTEMPTS:
            self._terminal.say(f"{run.name}: {outcome.failure}; trying again")
            return replace(outcome, failure="")
        return replace(outcome, failure=f"{outcome.failure} ({MAX_ATTEMPTS} attempts in a row)")


async def _outcome(future: Future) -> Outcome:
    try:
        return await future
    except (KilledWorker, concurrent.futures.CancelledError):
        return WORKER_LOST
    except Exception as error:  # The worker could not even start a process, say.
        return Outcome(failure=f"the task failed on its worker: {error!r}", disturbed=True)
