"""What a formula is made of: its summands, and the norms and maxima among them."""

from collections.abc import Collection, Iterator
from itertools import product
from typing import NamedTuple

from solver.formulas.calculus import polynomial_degree
from solver.formulas.expression import (
    Expression,
    apply,
    in_order,
    number,
    substitute,
    variable,
    variables_in,
)

LENGTH = "length"
_COMPARISONS = ("<", "<=", ">", ">=", "min", "max")
_MOST_PIECES = 64


class Piece(NamedTuple):
    """`affine` + √`square`, for polynomials of degree 1 and 2."""

    affine: Expression
    square: Expression = number(0)


def summands(
    expression: Expression, names: Collection[str]
) -> Iterator[tuple[Expression, Expression]]:
    """Factors without `names`, each with a polynomial or a part that is no sum or multiple."""
    stack = [(number(1), expression)]
    while stack:
        factor, part = stack.pop()
        first, *others = part.operands or (part,)
        free = [variables_in(operand).isdisjoint(names) for operand in part.operands]
        if _is_polynomial(part, names):
            yield factor, part
        elif part.operation in ("+", "-"):
            sign = 1 if part.operation == "+" else -1
            stack += [(factor, first), (factor * sign, others[0])]
        elif part.operation in ("*", "/") and free[1]:
            stack.append((apply(part.operation, factor, others[0]), first))
        elif part.operation == "*" and free[0]:
            stack.append((factor * first, others[0]))
        elif part.operation == "where" and free[0]:
            stack += [(apply("where", first, factor, 0), others[0])]
            stack += [(apply("where", first, 0, factor), others[1])]
        else:
            yield factor, part


def as_maximum(expression: Expression, names: Collection[str]) -> list[Piece] | None:
    """Pieces whose largest is the expression, if it is built of maxima, norms and affine parts."""
    if (polynomial_degree(expression, names) or 0) <= 1 and _is_polynomial(expression, names):
        return [Piece(expression)]
    parts = list(summands(expression, names))
    if parts != [(number(1), expression)]:
        return _sum_of_maxima([_multiple(factor, part, names) for factor, part in parts])
    first = expression.operands[0]
    if expression.operation == "max":
        halves = [as_maximum(operand, names) for operand in expression.operands]
        return None if None in halves else [piece for half in halves for piece in half or ()]
    if expression.operation == "abs" and polynomial_degree(first, names) == 1:
        return [Piece(number(0), first**2)]
    is_root = expression.operation == "^" and expression.operands[1].value == 0.5
    return [Piece(number(0), first)] if is_root and polynomial_degree(first, names) == 2 else None


def turned(factor: Expression, part: Expression) -> tuple[Expression, Expression]:
    """The same product, with a maximum in place of a minimum."""
    if part.operation != "min":
        return factor, part
    flipped = [turned(number(-1), operand) for operand in part.operands]
    return -factor, apply("max", *(sign * operand for sign, operand in flipped))


def as_radial(
    expression: Expression, names: Collection[str]
) -> tuple[Expression, Expression] | None:
    """A polynomial q of degree 2, and the expression in `LENGTH` = √q alone, if possible."""
    for part in in_order([expression]):
        square = part.operands[0] ** 2 if part.operation == "abs" else part
        if polynomial_degree(square, names) == 2:
            profile = in_length(expression, square)
            if variables_in(profile).isdisjoint(names):
                return square, profile
    return None


def in_length(expression: Expression, square: Expression) -> Expression:
    """The expression with `LENGTH` for the root of `square`."""
    length = variable(LENGTH)
    replacements = {square: length**2, square**0.5: length}
    if square.operation == "^" and square.operands[1].value == 2:
        replacements[apply("abs", square.operands[0])] = length
    return substitute(expression, replacements)


def switches(expression: Expression) -> list[Expression]:
    """The functions at whose zeros a piecewise expression changes its formula."""
    parts = in_order([expression])
    compared = [p.operands[0] - p.operands[1] for p in parts if p.operation in _COMPARISONS]
    return compared + [part.operands[0] for part in parts if part.operation in ("abs", "sign")]


def _is_polynomial(expression: Expression, names: Collection[str]) -> bool:
    return polynomial_degree(expression, names) is not None


def _multiple(factor: Expression, part: Expression, names: Collection[str]) -> list[Piece] | None:
    factor, part = turned(factor, part)
    pieces = as_maximum(part, names)
    if pieces is None:
        return None
    is_affine = len(pieces) == 1 and pieces[0].square.value == 0
    if not is_affine and (factor.value is None or factor.value < 0):
        return None
    return [Piece(factor * affine, factor**2 * square) for affine, square in pieces]


def _sum_of_maxima(parts: list[list[Piece] | None]) -> list[Piece] | None:
    total = [Piece(number(0))]
    for pieces in parts:
        if pieces is None or len(total) * len(pieces) > _MOST_PIECES:
            return None
        pairs = list(product(total, pieces))
        if any(a.square.value != 0 and b.square.value != 0 for a, b in pairs):
            return None
        total = [Piece(a.affine + b.affine, a.square + b.square) for a, b in pairs]
    return total
