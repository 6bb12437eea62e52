"""Polynomials on a simplex in the Bernstein basis B_α = (|α| choose α) λ^α.

A polynomial lies between its least and its largest coefficient, and on a side it depends on that
side's coefficients alone. Coefficients are along the last axis, in the order of `exponents`.
"""

from functools import cache
from itertools import product
from math import comb, factorial, prod

import numpy as np

from solver.arrays import Floats, Integers

# Tables of this many values stay in the cache.
_BLOCK = 100_000


@cache
def exponents(dim: int, degree: int) -> Integers:
    """(N, dim + 1) all α with |α| = degree."""
    tails = [tail for tail in product(range(degree + 1), repeat=dim) if sum(tail) <= degree]
    return np.array([(degree - sum(tail), *tail) for tail in tails])


def positions(rows: Integers, degree: int) -> Integers:
    """Where the `rows` (..., dim + 1) stand among the `exponents`."""
    dim = rows.shape[-1] - 1
    digits = (degree + 1) ** np.arange(dim)[::-1]
    return np.searchsorted(exponents(dim, degree)[:, 1:] @ digits, rows[..., 1:] @ digits)


def degree_of(dim: int, size: int) -> int:
    """The least degree that has `size` coefficients or more."""
    return next(degree for degree in range(size) if comb(degree + dim, dim) >= size)


@cache
def _multinomials(dim: int, degree: int) -> Floats:
    rows = exponents(dim, degree).tolist()
    return np.array([factorial(degree) / prod(map(factorial, row)) for row in rows])


def basis(degree: int, barycentric: Floats) -> Floats:
    """The values (N, ...) at points (dim + 1, ...)."""
    dim = len(barycentric) - 1
    values = _monomials(degree, barycentric)
    return values * _multinomials(dim, degree).reshape(-1, *[1] * (values.ndim - 1))


def _monomials(degree: int, barycentric: Floats) -> Floats:
    if degree == 0:
        return np.ones((1, *barycentric.shape[1:]))
    powers = np.ones((degree + 1, *barycentric.shape))
    for power in range(degree):
        np.multiply(powers[power], barycentric, out=powers[power + 1])
    first, *others = exponents(len(barycentric) - 1, degree).T
    values = powers[first, 0]
    for vertex, column in enumerate(others, start=1):
        values *= powers[column, vertex]
    return values


def evaluate(coefficients: Floats, chosen: Integers, barycentric: Floats) -> Floats:
    """The values (m, P, Q) of the `chosen` (P,) of `coefficients` (R, m, N) at (dim + 1, P, Q)."""
    _, width, size = coefficients.shape
    dim = len(barycentric) - 1
    degree = degree_of(dim, size)
    values = np.empty((width, *barycentric.shape[1:]))
    step = max(1, _BLOCK // (size * max(1, barycentric.shape[2])))
    for start in range(0, len(chosen), step):
        part = slice(start, start + step)
        monomials = _monomials(degree, barycentric[:, part]).transpose(1, 0, 2)
        scaled = coefficients[chosen[part]] * _multinomials(dim, degree)
        values[:, part] = (scaled @ monomials).transpose(1, 0, 2)
    return values


def interpolate(nodes: Floats, values: Floats) -> Floats:
    """The coefficients of the polynomials with `values` (..., N) at the `nodes` (N, dim + 1).

    Vertices come first, then edges, and so on, so that cells agree on what they share.
    """
    dim = nodes.shape[1] - 1
    degree = degree_of(dim, len(nodes))
    table = basis(degree, nodes.T)
    rows = values.reshape(-1, len(nodes))
    coefficients = np.zeros(rows.shape)
    for support in sorted(product((False, True), repeat=dim + 1), key=sum):
        own_nodes = ((nodes > 0) == support).all(axis=1)
        own = ((exponents(dim, degree) > 0) == support).all(axis=1)
        if own.any():
            rest = rows[:, own_nodes] - coefficients @ table[:, own_nodes]
            coefficients[:, own] = np.linalg.solve(table[own][:, own_nodes].T, rest.T).T
    return coefficients.reshape(values.shape)


def multiply(dim: int, first: Floats, second: Floats) -> Floats:
    """The coefficients of the product; quickest if `first` has the lower degree."""
    low, high = degree_of(dim, first.shape[-1]), degree_of(dim, second.shape[-1])
    left, right = (first * _multinomials(dim, low)).T, (second * _multinomials(dim, high)).T.copy()
    total = np.zeros((comb(low + high + dim, dim), *right.shape[1:]))
    for factor, exponent in zip(left, exponents(dim, low), strict=True):
        total[positions(exponent + exponents(dim, high), low + high)] += factor * right
    return total.T / _multinomials(dim, low + high)


def halve(dim: int, coefficients: Floats, kept: int, moved: int) -> Floats:
    """The coefficients after the vertex `moved` has gone halfway to `kept` (de Casteljau)."""
    degree = degree_of(dim, coefficients.shape[-1])
    rows, result = exponents(dim, degree), coefficients.copy()
    shift = np.eye(dim + 1, dtype=np.int64)[kept] - np.eye(dim + 1, dtype=np.int64)[moved]
    for step in range(1, degree + 1):
        changing = np.flatnonzero(rows[:, moved] >= step)
        neighbours = positions(rows[changing] + shift, degree)
        result[..., changing] = (result[..., changing] + result[..., neighbours]) / 2
    return result
