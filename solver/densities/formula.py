"""A density given by a formula in the entries of the gradient, or of the solution."""

from itertools import combinations_with_replacement
from math import inf

import numpy as np

from solver.arrays import Floats
from solver.densities.growth import Shape
from solver.densities.integrand import Site
from solver.densities.sampled import SampledDensity
from solver.formulas.calculus import derivative, polynomial_degree, split_coefficients
from solver.formulas.expression import Expression, norm, variable
from solver.formulas.position import position_values
from solver.formulas.program import Program

# The distance from a singular point of a formula at which its limit is taken. The absolute one
# is far below any gradient of interest, yet its negative powers do not overflow.
_ABSOLUTE_STEP, _RELATIVE_STEP = 1e-30, 1e-14


def gradient_names(shape: Shape) -> dict[str, Expression]:
    """What W may use: A11 to Amn, their norm |A|, and ux, uy, uz if there is one component."""
    names = {name: variable(name) for name in _entries(shape)}
    entries = list(names.values())
    if shape[0] == 1:
        names |= dict(zip(("ux", "uy", "uz"), entries, strict=False))
    return names | {"|A|": norm(entries)}


def solution_names(components: int) -> dict[str, Expression]:
    """What a term in the solution may use: u1 to um, their norm |u|, and u if m = 1."""
    names = {name: variable(name) for name in _entries((components, 1))}
    return names | {"|u|": norm(names.values())} | ({"u": names["u1"]} if components == 1 else {})


def _entries(shape: Shape) -> list[str]:
    if shape[1] == 1:
        return [f"u{i + 1}" for i in range(shape[0])]
    return [f"A{i + 1}{j + 1}" for i, j in np.ndindex(shape)]


class FormulaDensity(SampledDensity):
    """An expression in `gradient_names` or `solution_names`, with symbolic derivatives.

    It may use the position, if `site` has points at which to sample it. Without `p`, the growth
    is that of the slowest ray; exponential growth counts as 2, which it exceeds.
    """

    def __init__(
        self, expression: Expression, p: float | None, shape: Shape, site: Site | None = None
    ) -> None:
        self._entries = entries = _entries(shape)
        # What depends on the position alone is computed once for each set of points.
        expression, coefficients = split_coefficients(expression, entries)
        self._coefficient_names = list(coefficients)
        self._coefficient_program = Program(list(coefficients.values()))
        self._coefficients: dict[str, Floats] = {}
        self._degree = polynomial_degree(expression, entries)
        first = [derivative(expression, name) for name in entries]
        second = {}
        for i, j in combinations_with_replacement(range(len(entries)), 2):
            second[i, j] = second[j, i] = derivative(first[i], entries[j])
        self._value = Program([expression])
        self._gradient = Program(first)
        self._hessian = Program([second[pair] for pair in sorted(second)])
        super().__init__(shape, site, bool(coefficients))
        found = 2.0 if self._growth[0] == inf else max(self._growth[0], 1.0)
        self._stated, self.p = p, found if p is None or p > self._growth[0] + 0.11 else p

    def value(self, A: Floats) -> Floats:
        return self._evaluate(self._value, A).reshape(A.shape[2:])

    def gradient(self, A: Floats) -> Floats:
        return self._evaluate(self._gradient, A).reshape(A.shape)

    def hessian(self, A: Floats) -> Floats:
        return self._evaluate(self._hessian, A).reshape(self._shape + A.shape)

    @property
    def degree(self) -> int | None:
        return self._degree

    @property
    def doubts(self) -> tuple[str, ...]:
        if self._stated in (None, self.p):
            return ()
        return (f"W grows like |A|^{self.p:g}, which is used in place of p = {self._stated:g}",)

    def _move_to(self, site: Site) -> None:
        super()._move_to(site)
        values = self._coefficient_program(position_values(site.points, site.normals))
        self._coefficients = dict(zip(self._coefficient_names, values, strict=True))

    def _evaluate(self, program: Program, A: Floats) -> Floats:
        """Where the formula gives 0·∞ or ∞, take the mean of its values just beside the point."""
        entries = A.reshape(len(self._entries), *(A.shape[2:] or (1,)))
        values = program(self._coefficients | self._named(entries))
        singular = ~np.isfinite(values).all(axis=0)
        if singular.any():
            at = entries[:, singular]
            there = {
                name: np.broadcast_to(coefficient, singular.shape)[singular]
                for name, coefficient in self._coefficients.items()
            }
            direction = np.sqrt(np.arange(2, len(entries) + 2))[:, None]  # along no axis
            step = direction * (_ABSOLUTE_STEP + _RELATIVE_STEP * np.abs(at).max(axis=0))
            ahead = program(there | self._named(at + step), zero_wins=True)
            behind = program(there | self._named(at - step), zero_wins=True)
            with np.errstate(invalid="ignore"):
                values[:, singular] = ahead / 2 + behind / 2
        return values

    def _named(self, entries: Floats) -> dict[str, Floats]:
        return dict(zip(self._entries, entries, strict=True))
