"""Where the interior-point method starts, and at which scale."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from solver.densities.tensors import norms
from solver.minimize.cold_start import cold_start
from solver.minimize.iterate import Iterate
from solver.minimize.linear_system import LinearSystem
from solver.minimize.result import Accuracy
from solver.schemes.energy import DiscreteEnergy, Guess, PointValues

# A guess this far below the last level's scale is what its tolerance left of a zero solution.
_VANISHING = 1e-4
# Gradients below this multiple of the unknowns' own, taken one by one, are rounding errors.
_ROUNDING = 1e-13


class PathStart(NamedTuple):
    """An `iterate`, the `images` at which the lifts begin, and the scales of energy and stiffness.

    `distance` is the expected fall in energy, and `stresses` are the expected ones, if known.
    `is_minimum` says that nothing acts on the iterate, so that it is the minimiser.
    """

    iterate: Iterate
    images: PointValues
    magnitude: float
    stiffness: float
    distance: float = inf
    stresses: PointValues | None = None
    is_minimum: bool = False


def warm_path_start(energy: DiscreteEnergy, guess: Guess, accuracy: Accuracy) -> PathStart | None:
    start, model = Iterate.from_guess(energy, guess)
    if not _VANISHING * accuracy.scale < model.magnitude < inf:
        return None
    # A finer mesh may feel an obstacle that the coarser one missed.
    violation = sum(
        term.integrate(term.local_unit * norms(A - term.density.nearest(A)) ** 2)
        for term, A in zip(energy.terms, model.images, strict=True)
        if term.density.constrains
    )
    if model.stiffness * violation > model.magnitude:
        return None
    pairs = zip(guess.stresses or [None] * len(energy.terms), model.stresses, strict=True)
    stresses = [own if known is None else known for known, own in pairs]
    change = max(accuracy.expected_change, model.stiffness * violation / 100)
    return PathStart(start, model.images, model.magnitude, model.stiffness, change, stresses)


def cold_path_start(energy: DiscreteEnergy, system: LinearSystem) -> PathStart:
    """The cold start may be zero where a kink holds the load, or where only obstacles act."""
    start = cold_start(energy, system)
    if not energy.needs_cones:
        return PathStart(start, start.images, start.magnitude, start.stiffness)
    start = _towards_obstacles(energy, system, start)
    scale, magnitude = start, start.magnitude
    if response := _response_without_kinks(energy, system):
        scale = response if response.magnitude > 100 * start.magnitude else start
        magnitude = scale.magnitude
    is_minimum = response is None and _is_constant(energy, start)
    return PathStart(start, start.images, magnitude, scale.stiffness, is_minimum=is_minimum)


def _towards_obstacles(energy: DiscreteEnergy, system: LinearSystem, start: Iterate) -> Iterate:
    """The start, pushed by the obstacles that it violates until it meets them on average."""
    pushes = [
        0 * A if term.is_material else term.unit * (term.density.nearest(A) - A)
        for term, A in zip(energy.terms, start.images, strict=True)
    ]
    if not any(push.any() for push in pushes):
        return start
    direction = system.solve(energy.forces(pushes))
    changes = energy.images(direction)
    needed = [push / term.unit for term, push in zip(energy.terms, pushes, strict=True)]
    gained = energy.pair(pushes, changes)
    return start.moved(direction, changes, energy.pair(pushes, needed) / gained if gained else 0)


def _response_without_kinks(energy: DiscreteEnergy, system: LinearSystem) -> Iterate | None:
    """About how far the load would move the solution if no kink held it; None without a load."""
    load = energy.load - energy.forces_at_rest()
    response = system.solve(load)
    work, changes = float(np.vdot(load, response)), energy.images(response)
    if not work > 0:
        return None

    def resistance(length: float) -> float:
        return energy.pair(energy.stresses([length * A for A in changes]), changes)

    unit = 1 / max(np.abs(A).max() for A in changes)
    low, high = 1e-50 * unit, 1e50 * unit
    wanted = work + resistance(low)
    if resistance(high) < wanted:  # A norm alone has no scale.
        low = high = unit
    while high > 2 * low:
        middle = sqrt(low) * sqrt(high)
        low, high = (middle, high) if resistance(middle) < wanted else (low, middle)
    return Iterate(energy, low * response, [low * A for A in changes])


def _is_constant(energy: DiscreteEnergy, start: Iterate) -> bool:
    """Whether the start has no gradient beyond rounding, and no other term pulls at it."""
    rough = np.random.default_rng(0).normal(size=start.values.shape) * np.abs(start.values).max()
    parts = zip(energy.terms, start.images, start.stresses, energy.images(rough), strict=True)
    for term, A, S, size in parts:
        if term.is_material or term.source is None:
            if np.abs(A).max() > _ROUNDING * np.abs(size).max():
                return False
        elif S.any() or np.abs(term.density.nearest(A) - A).max() > _ROUNDING * np.abs(size).max():
            return False
    return True
