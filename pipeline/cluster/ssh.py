"""Workers on machines that are reached through SSH."""

import asyncio
import sys
import warnings
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Any

import dask
from distributed import Scheduler, SpecCluster

from pipeline.cluster.file import ClusterFile
from pipeline.cluster.options import LOOPBACK, ClusterOptions
from pipeline.cluster.remote import encode
from pipeline.cluster.started import Say, Started

# By default, sshd drops connections while more than ten are logging in.
LOGINS_AT_ONCE = 8


@asynccontextmanager
async def ssh_cluster(file: ClusterFile, options: ClusterOptions) -> AsyncIterator[Started]:
    """Unlike Dask's SSHCluster, this keeps the scheduler here, where it ends with the sweep."""
    warnings.filterwarnings("ignore", module="asyncssh")  # About ciphers that it still offers.
    worker = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0", "death_timeout": 60}
    worker |= file.worker | ({"nthreads": options.workers} if options.workers else {})
    scheduler = {"cls": Scheduler, "options": options.scheduler_options()}
    async with AsyncExitStack() as stack:
        cluster = await stack.enter_async_context(
            SpecCluster({}, scheduler, asynchronous=True, security=options.security)
        )
        hosts = [_Host(name, number, file, worker) for number, name in enumerate(file.hosts)]
        for host in hosts:
            stack.callback(host.close)
        logins = asyncio.Semaphore(LOGINS_AT_ONCE)
        try:
            async with asyncio.TaskGroup() as starts:
                for host in hosts:
                    starts.create_task(host.start(cluster.scheduler, logins))
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        yield Started(cluster, partial(_report_ends, hosts))


class _Host:
    def __init__(self, name: str, number: int, file: ClusterFile, worker: dict[str, Any]) -> None:
        self.name = name
        # Once its program is started: the last line that it printed, when it has ended.
        self.end: asyncio.Task[str]
        self._file = file
        options = dict(worker)
        label = options.pop("name", name)
        names = [f"{label}-{number}-{i}" for i in range(options.pop("n_workers", 1))]
        self._workers = {
            name: {"cls": "distributed.Nanny", "opts": options | {"name": name}} for name in names
        }
        self._connection: Any = None
        self._process: Any = None

    async def start(self, scheduler: Scheduler, logins: asyncio.Semaphore) -> None:
        """Returns when its workers have joined; raises OSError if they do not."""
        limit = asyncio.timeout(None)
        try:
            async with logins, limit:
                limit.reschedule(asyncio.get_running_loop().time() + self._file.start_timeout)
                await self._launch(scheduler.contact_address or scheduler.address)
                while not self._workers.keys() <= {w.name for w in scheduler.workers.values()}:
                    if (await asyncio.wait([self.end], timeout=0.1))[0]:
                        raise OSError(self.end.result())
        except Exception as error:  # Users' options reach asyncssh, which has many errors.
            cause = f"{error}; check the login, `python` and [worker]"
            if limit.expired():
                cause = f"timed out after {self._file.start_timeout} s; {self._advice()}"
            raise OSError(f"no worker on {self.name}: {cause}") from None

    def close(self) -> None:
        if self._process:
            self.end.cancel()
            with suppress(OSError):  # It has ended already.
                self._process.kill()
        if self._connection:
            self._connection.close()

    async def _launch(self, scheduler: str) -> None:
        import asyncssh

        self._connection = await asyncssh.connect(self.name, **self._file.connect)
        order = encode(scheduler, dask.config.serialize(dask.config.global_config), self._workers)
        self._process = await self._connection.create_process(
            f"{self._file.python or sys.executable} -m pipeline.cluster.remote {order}",
            stderr=asyncssh.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        self.end = asyncio.create_task(self._last_words())

    async def _last_words(self) -> str:
        """Reads all the output, since a worker blocks when nobody does."""
        last = "it ended without a word"
        try:
            async for line in self._process.stdout:
                last = line.strip()[:300] or last
        except Exception as error:
            return f"the connection broke: {error}"
        return last

    def _advice(self) -> str:
        if self._connection is None:
            return "the login did not finish, so check the host and [connect]"
        return (
            "the login worked, so check that the host reaches this machine as [scheduler]'s "
            "`host`, or raise `start_timeout`"
        )


async def _report_ends(hosts: list[_Host], say: Say) -> None:
    running = {host.end: host.name for host in hosts}
    while running:
        ended, _ = await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
        for end in ended:
            say(f"The worker on {running.pop(end)} has ended: {end.result()}")
    raise OSError("the workers on all hosts have ended")
