"""A density given by a formula in the entries of the gradient."""

import math
from collections.abc import Mapping
from itertools import combinations_with_replacement

import numpy as np

from solver.arrays import Floats
from solver.formulas.calculus import derivative, polynomial_degree
from solver.formulas.expression import Expression, norm, variable
from solver.formulas.program import Program

# The distance from a singular point of a formula at which its limit is taken. The absolute one
# is far below any gradient of interest, yet its negative powers do not overflow.
_ABSOLUTE_STEP, _RELATIVE_STEP = 1e-30, 1e-14


def gradient_names(shape: tuple[int, int]) -> dict[str, Expression]:
    """What W may use: A11 to Amn, their norm |A|, and ux, uy, uz if there is one component."""
    names = {name: variable(name) for name in _entries(shape)}
    entries = list(names.values())
    if shape[0] == 1:
        names |= dict(zip(("ux", "uy", "uz"), entries, strict=False))
    return names | {"|A|": norm(entries)}


def _entries(shape: tuple[int, int]) -> list[str]:
    return [f"A{i + 1}{j + 1}" for i, j in np.ndindex(shape)]


class FormulaDensity:
    """W from an expression in `gradient_names(shape)`, with symbolic derivatives."""

    def __init__(self, expression: Expression, p: float, shape: tuple[int, int]) -> None:
        self.p, self.shape = p, shape
        self._entries = entries = _entries(shape)
        degree = polynomial_degree(expression, entries)
        if degree is not None:
            self.degree = degree
        first = [derivative(expression, name) for name in entries]
        second = {}
        for i, j in combinations_with_replacement(range(len(entries)), 2):
            second[i, j] = second[j, i] = derivative(first[i], entries[j])
        self._value = Program([expression])
        self._gradient = Program(first)
        self._hessian = Program([second[pair] for pair in sorted(second)])

    def value(self, A: Floats) -> Floats:
        return self._evaluate(self._value, A).reshape(A.shape[2:])

    def gradient(self, A: Floats) -> Floats:
        return self._evaluate(self._gradient, A).reshape(A.shape)

    def hessian(self, A: Floats) -> Floats:
        return self._evaluate(self._hessian, A).reshape(self.shape + A.shape)

    def _evaluate(self, program: Program, A: Floats) -> Floats:
        """Where the formula gives 0·∞ or ∞, take the mean of its values just beside the point."""
        entries = A.reshape(len(self._entries), math.prod(A.shape[2:]))  # (m n, P)
        values = program(self._named(entries))
        singular = ~np.isfinite(values).all(axis=0)
        if singular.any():
            at = entries[:, singular]
            direction = np.sqrt(np.arange(2, len(entries) + 2))[:, None]  # along no axis
            step = direction * (_ABSOLUTE_STEP + _RELATIVE_STEP * np.abs(at).max(axis=0))
            ahead = program(self._named(at + step), zero_wins=True)
            behind = program(self._named(at - step), zero_wins=True)
            with np.errstate(invalid="ignore"):
                values[:, singular] = ahead / 2 + behind / 2
        return values

    def _named(self, entries: Floats) -> Mapping[str, Floats]:
        return dict(zip(self._entries, entries, strict=True))
