"""A user's function as polynomial maps, which can be stored without its code."""

from functools import cache
from math import comb
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Floats, Integers
from solver.errors import InputError
from solver.mesh.arguments import place
from solver.mesh.base import Function, Mesh
from solver.mesh.geometry import diameters, lengths
from solver.mesh.maps import bernstein
from solver.mesh.maps.cell_maps import PolynomialMaps
from solver.mesh.maps.folds import check_unfolded
from solver.threads import call_alone

_DEGREES = {2: (1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 20, 24), 3: (1, 2, 3, 4, 6, 8, 10, 12, 14, 16)}
_MOST_NODES = 5_000_000
_ROUND_OFF = 16 * np.finfo(float).eps
# Errors, as shares of the domain's width, above which a map gets a warning, and is refused.
_DOUBTFUL, _USELESS = 1e-12, 1e-7
_REMEDY = "refine the mesh before mapping it, and put sides and vertices where the map has kinks"


class Interpolant(NamedTuple):
    maps: PolynomialMaps
    cells: Integers  # those that the function moves, which are the roots
    warnings: tuple[str, ...]


def interpolate_map(mesh: Mesh, function: Function, jacobian: Function | None) -> Interpolant:
    """`function` after the mesh's own map, in the least degree whose error is round-off."""
    simplices, dim = mesh.subdivision.simplices, mesh.dim
    corners, everywhere = simplices.points[simplices.cells], np.arange(mesh.n_cells)

    def sample(nodes: Floats) -> tuple[Floats, Floats]:
        """Straight points and their images, each (C, N, n)."""
        points = nodes @ corners
        present = mesh.map_points(everywhere, points.transpose(2, 0, 1))
        return points, _values("map", function, present, (dim,)).transpose(1, 2, 0)

    _, images = sample(np.eye(dim + 1))
    for degree in _DEGREES[dim]:
        if degree > 2 and mesh.n_cells * comb(degree + dim, dim) > _MOST_NODES:
            break
        nodes, probes = _nodes(dim, degree), _nodes(dim, degree + 3)
        bulges = bernstein.interpolate(nodes, (sample(nodes)[1] - nodes @ images).mT)
        points, wanted = sample(probes)
        errors = lengths(probes @ images + (bulges @ bernstein.basis(degree, probes.T)).mT - wanted)
        width = np.ptp(wanted, axis=(0, 1)).max()
        stretch = width / np.ptp(corners, axis=(0, 1)).max()
        noise = _ROUND_OFF * max(np.abs(wanted).max(), stretch * np.abs(corners).max())
        if errors.max() <= noise:
            break

    warnings: tuple[str, ...] = ()
    if errors.max() > max(noise, _DOUBTFUL * width):
        worst = place(wanted.reshape(-1, dim)[errors.argmax()])
        fault = f"polynomials miss the map by {errors.max():.1e} near {worst}; {_REMEDY}"
        if errors.max() > _USELESS * width:
            raise InputError(fault)
        warnings = (fault,)
    shifts = np.abs(wanted - points).max(axis=(1, 2))
    moved = np.flatnonzero(shifts > _ROUND_OFF / 4 * np.abs(corners).max(axis=(1, 2)))
    maps = PolynomialMaps(corners[moved], images[moved], bulges[moved])
    if len(moved):
        check_unfolded(maps, "give a map whose Jacobian has a positive determinant everywhere")
        if jacobian is not None:
            _check_jacobian(mesh, Interpolant(maps, moved, ()), jacobian, max(noise, errors.max()))
    return Interpolant(maps, moved, warnings)


def _values(what: str, function: Function, points: Floats, shape: tuple[int, ...]) -> Floats:
    """A user's function at `points` (n, P, Q). Its entries may be plain numbers."""

    def filled(entries: Any, shape: tuple[int, ...]) -> Floats:
        if not shape:
            return np.broadcast_to(np.asarray(entries, dtype=float), (points[0].size,))
        if len(entries) != shape[0]:
            raise ValueError
        return np.array([filled(entry, shape[1:]) for entry in entries])

    if not callable(function):
        raise InputError(f"the {what} is {function!r}; give a function of points (n, ...)")
    flat = points.reshape(len(points), -1)
    result = call_alone(function, flat.copy())
    try:
        values = filled(result, shape)
    except (TypeError, ValueError):
        wanted = ", ".join(map(str, shape))
        raise InputError(f"the {what} must return an array of shape ({wanted}, ...)") from None
    finite = np.isfinite(values).reshape(-1, flat.shape[1]).all(axis=0)
    if not finite.all():
        raise InputError(f"the {what} is not finite at {place(flat[:, finite.argmin()])}")
    return values.reshape(*shape, *points.shape[1:])


def _check_jacobian(mesh: Mesh, found: Interpolant, jacobian: Function, error: float) -> None:
    """Compare at the centres of the cells, where a piecewise formula is not in doubt."""
    maps, cells, _ = found
    centres = maps.corners.mean(axis=1).T[..., None]
    present = mesh.map_points(cells, centres)
    outer = _values("Jacobian", jacobian, present, (mesh.dim, mesh.dim))
    given = np.einsum("ijpq,jkpq->ikp", outer, mesh.map_jacobians(cells, centres))
    own = maps.jacobians(np.arange(len(cells)), centres)[..., 0]
    allowed = 1e-6 * np.abs(own).max(axis=(0, 1)) + 1e3 * error / diameters(maps.corners)
    wrong = np.abs(given - own).max(axis=(0, 1)) > allowed
    if wrong.any():
        where = place(present[:, wrong.argmax(), 0])
        raise InputError(
            f"the Jacobian is not the derivative of the map at {where}; its entry [i, j] is "
            "∂Φ_i/∂x_j. Correct it or leave it out"
        )


@cache
def _nodes(dim: int, degree: int) -> Floats:
    """(N, dim + 1) nodes that suit high degrees. Those on a side are that side's own."""
    return np.array([_node(tuple(row)) for row in bernstein.exponents(dim, degree).tolist()])


@cache
def _node(exponent: tuple[int, ...]) -> Floats:
    """Isaac's recursion: a mean of nodes on the sides, weighted by Chebyshev points."""
    if len(exponent) == 1:
        return np.ones(1)
    degree, total = sum(exponent), np.zeros(len(exponent))
    for vertex, own in enumerate(exponent):
        if own < degree:
            on_side = _node(exponent[:vertex] + exponent[vertex + 1 :])
            total += (1 + np.cos(np.pi * own / degree)) * np.insert(on_side, vertex, 0)
    return total / total.sum()
