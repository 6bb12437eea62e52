"""The indicators that users can name."""

from collections.abc import Callable

from solver.arrays import Floats
from solver.estimate.findings import Findings
from solver.registry import Registry

INDICATORS: Registry[Callable[[Findings], Floats]] = Registry()
