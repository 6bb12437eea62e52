"""Why a run ends."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from solver.arrays import Integers
from solver.level import Level
from solver.settings import Settings

# A cell keeps about four digits of its shape at this size, relative to its coordinates.
_SMALLEST_RELATIVE_SIZE = 1e-12
# Near the origin coordinates stay exact, but powers of the size must not overflow.
_SMALLEST_SHARE_OF_DOMAIN = 1e-24


class Progress(Protocol):
    """What the stopping rules read of a level."""

    @property
    def index(self) -> int: ...

    @property
    def elapsed(self) -> float: ...

    @property
    def record(self) -> Mapping[str, float]: ...


def reached_limit(level: Progress, settings: Settings) -> str:
    """The rule that stops a run after this level, or an empty string."""
    if settings.max_levels is not None and level.index + 1 >= settings.max_levels:
        return f"max_levels: reached {settings.max_levels}"
    if settings.max_seconds is not None and level.elapsed >= settings.max_seconds:
        return f"max_seconds: reached {settings.max_seconds:g}"
    width = level.record["upper_bound"] - level.record["lower_bound"]
    if settings.target_width is not None and width <= settings.target_width:
        return f"target_width: the bounds are {width:.2e} apart"
    return ""


def cannot_refine(level: Level, marked: Integers, uniform: bool) -> str:
    """Why refining the marked cells would be meaningless, or an empty string."""
    if not uniform and not np.isfinite(level.record["eta"]):
        return "the indicator is beyond the range of floating point; rescale the problem"
    if not uniform and level.record["eta"] == 0:
        return "the indicator is zero: there is nothing to refine"
    simplices, cell, _ = level.mesh.subdivision
    corners = simplices.points[simplices.cells[np.searchsorted(cell, marked)]]
    sizes = level.mesh.volumes[marked] ** (1 / level.mesh.dim)
    smallest = np.maximum(
        _SMALLEST_RELATIVE_SIZE * np.abs(corners).max(axis=(1, 2)),
        _SMALLEST_SHARE_OF_DOMAIN * level.mesh.volumes.sum() ** (1 / level.mesh.dim),
    )
    if (sizes < smallest).any():
        worst = np.argmin(sizes / smallest)
        where = ", ".join(f"{x:.6g}" for x in corners[worst, 0])
        return f"cells of size {sizes[worst]:.1e} at ({where}) reached the limit of floating point"
    return ""
