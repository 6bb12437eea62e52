"""The workers that may take slices, as they join and leave."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass

from distributed import Client

from pipeline.cluster.identity import Identity, build, identify
from solver.errors import InputError

# The rest is left to the system, the workers and the client.
USABLE_SHARE_OF_MACHINE = 0.8
# How long to hope for a good worker when all that have come were refused.
PATIENCE_SECONDS = 5


@dataclass
class Member:
    """A worker. Those with the same `pool` share `memory` bytes."""

    address: str
    threads: int
    pool: str
    memory: float
    accepting: bool = True


class Roster:
    def __init__(
        self, client: Client, say: Callable[[str], None], machine_memory: float | None
    ) -> None:
        self.members: dict[str, Member] = {}
        self._client = client
        self._say = say
        self._machine_memory = machine_memory
        self._inquiries: dict[str, asyncio.Task[Identity | Exception]] = {}
        self._refused: set[str] = set()
        self._last_refusal = 0.0
        self._ever_accepted = False

    async def refresh(self) -> None:
        """Raises InputError if only unfit workers have come, and OSError without a scheduler."""
        scheduler = self._client.scheduler
        if scheduler is None or self._client.status != "running":
            raise ConnectionError("the connection to the scheduler is lost")
        present = (await scheduler.identity(n_workers=-1))["workers"]
        self.members = {key: member for key, member in self.members.items() if key in present}
        self._refused &= present.keys()
        for address, info in present.items():
            if address not in self.members and address not in self._refused:
                self._examine(address, info["nthreads"], info["memory_limit"])
            if address in self.members:
                self.members[address].accepting = info["status"] == "running"
        hopeless = self._refused and self._refused == present.keys() and not self._ever_accepted
        if hopeless and time.monotonic() > self._last_refusal + PATIENCE_SECONDS:
            raise InputError(
                f"every worker was refused; install this version of ahho, {build()}, on the workers"
            )

    def _examine(self, address: str, threads: int, memory_limit: int | None) -> None:
        """Ask in the background, since a worker that has just died is slow to fail."""
        if address not in self._inquiries:
            self._inquiries[address] = asyncio.create_task(self._inquire(address))
        if not self._inquiries[address].done():
            return
        identity = self._inquiries.pop(address).result()
        if isinstance(identity, OSError):
            return  # Ask again if it is still there.
        if isinstance(identity, Exception):
            self._refuse(address, f"it cannot run this version of ahho ({identity!r})")
        elif identity.build != build():
            self._refuse(address, f"its version of ahho is {identity.build}, ours is {build()}")
        else:
            self._ever_accepted = True
            if memory_limit and not self._machine_memory:
                self.members[address] = Member(address, threads, address, memory_limit)
            else:
                memory = self._machine_memory or USABLE_SHARE_OF_MACHINE * identity.memory
                self.members[address] = Member(address, threads, identity.machine, memory)

    async def _inquire(self, address: str) -> Identity | Exception:
        try:
            answer = (await self._client.run(identify, workers=[address]))[address]
            return Identity(*answer)
        except Exception as error:  # Another version's code can raise anything.
            return error

    def _refuse(self, address: str, reason: str) -> None:
        self._refused.add(address)
        self._last_refusal = time.monotonic()
        self._say(f"Refused worker {address}: {reason}")
