"""A cluster that the sweep has started."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from distributed import SpecCluster

Say = Callable[[str], None]
Upkeep = Callable[[Say], Awaitable[None]]


async def no_upkeep(say: Say) -> None:
    await asyncio.Event().wait()


class Started(NamedTuple):
    cluster: SpecCluster
    # Looks after the workers for ever. It raises OSError when no worker can come any more.
    upkeep: Upkeep = no_upkeep
