"""Expressions evaluated on arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from solver.arrays import Floats
from solver.formulas.expression import Expression, in_order
from solver.formulas.operations import OPERATIONS


def _product_where_zero_wins(a: Floats, b: Floats) -> Floats:
    return np.where((a == 0) | (b == 0), 0.0, a * b)


class Program:
    """Several expressions as one flat, picklable list of steps. Shared parts are computed once."""

    def __init__(self, expressions: Sequence[Expression]) -> None:
        parts = in_order(expressions)
        slot = {part: index for index, part in enumerate(parts)}
        self._results = [slot[expression] for expression in expressions]
        self._leaves = [part.name or part.value for part in parts]
        self._steps = [
            (slot[part], part.operation, [slot[operand] for operand in part.operands])
            for part in parts
            if part.operands
        ]
        self._last_use = {source: target for target, _, used in self._steps for source in used}
        self._last_use.update(dict.fromkeys(self._results, -1))

    def __call__(self, variables: Mapping[str, Floats], zero_wins: bool = False) -> Floats:
        """The values, of shape (expressions, ...), to which all variables broadcast.

        Both branches of a piecewise formula are computed, so NaN is no cause for a warning.
        With `zero_wins`, 0·∞ = 0: the chain rule needs that where an inner function is constant.
        """
        operations = OPERATIONS | {"*": _product_where_zero_wins} if zero_wins else OPERATIONS
        slots: list[Any] = [
            variables[leaf] if isinstance(leaf, str) else leaf for leaf in self._leaves
        ]
        with np.errstate(all="ignore"):
            for target, operation, used in self._steps:
                slots[target] = operations[operation](*(slots[source] for source in used))
                for source in used:
                    if self._last_use[source] == target:
                        slots[source] = None
        shape = np.broadcast_shapes(*map(np.shape, variables.values()))
        values = np.empty((len(self._results), *shape))
        for row, source in enumerate(self._results):
            values[row] = slots[source]
        return values
