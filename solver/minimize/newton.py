"""Newton's method with a line search, for densities without flat parts."""

from math import inf, isfinite, nan

import numpy as np

from solver.arrays import Floats
from solver.densities.tensors import apply, diagonal
from solver.minimize.cholesky import NotPositiveDefiniteError
from solver.minimize.cold_start import cold_start
from solver.minimize.line_search import Iterate, line_search
from solver.minimize.linear_system import LinearSystem
from solver.minimize.result import Accuracy, Minimum
from solver.schemes.energy import DiscreteEnergy, Guess, PointValues

MAX_FACTORIZATIONS = 300
# Hessians gain `damping` times the typical stiffness. For p < 2 they are infinite at a zero
# gradient, and are cut off at `_STIFFEST` times it.
_LEAST_DAMPING, _STIFFEST = 1e-12, 1e12
# Damping beyond this may shrink the decrement in proportion, which the stopping test makes up for.
_TRUSTED_DAMPING = 1e-7
# Relative to the size of the energy: the error that is round-off, and the error that is accepted
# once it has stopped falling.
_ROUND_OFF, _NOISE = 1e-17, 1e-13


def newton(energy: DiscreteEnergy, guess: Guess | None, accuracy: Accuracy) -> Minimum:
    """Stop when half the Newton decrement, the predicted fall in energy, meets the tolerance."""
    system = LinearSystem(energy)
    iterate, hessians, expected = _start(energy, system, guess)
    damping, error, failure = _LEAST_DAMPING, nan, ""
    while not failure:
        if not isfinite(iterate.energy):
            failure = "the energy overflowed or is NaN"
            break
        reused = hessians is not None
        try:
            if hessians is None:
                hessians = _hessians(energy, iterate, expected, damping)
                system.factorize(hessians)
            direction, changes, decrement = _step(energy, system, iterate.stresses)
        except NotPositiveDefiniteError:
            hessians, damping = None, 100 * damping
            if damping > 1:
                failure = "the Hessian is indefinite or not finite, even when damped"
            continue
        expected = _predicted(iterate.stresses, hessians, changes)
        length, iterate = line_search(energy, iterate, direction, changes)

        previous, error = error, max(length, 1) * decrement / 2
        tolerance = max(accuracy.tolerance(iterate.energy), _ROUND_OFF * iterate.magnitude)
        if reused:  # An old factorisation counts only if it predicted the step's length.
            converged = error <= tolerance and (0.7 < length < 1.5 or decrement == 0)
        else:
            stagnant = previous / 2 < error <= _NOISE * iterate.magnitude
            unchanged = max(length, 1) * _largest(direction) <= 1e-14 * _largest(iterate.values)
            doubt = max(1, damping / _TRUSTED_DAMPING)
            converged = doubt * error <= tolerance or (doubt == 1 and (stagnant or unchanged))
            damping = _adjusted(damping, length)
        if converged and isfinite(iterate.energy):
            break
        worth_reusing = error < (previous / 30 if reused else 1e4 * tolerance)
        if not (worth_reusing and 0.8 < length < 1.25 and damping <= _TRUSTED_DAMPING):
            hessians = None
        if system.factorizations >= MAX_FACTORIZATIONS:
            failure = f"Newton's method still predicts a fall in energy of {error:.1e}"
    values, images, count = iterate.values, iterate.images, system.factorizations
    return Minimum(values, images, expected, iterate.energy, error, count, failure)


def _start(
    energy: DiscreteEnergy, system: LinearSystem, guess: Guess | None
) -> tuple[Iterate, PointValues | None, PointValues]:
    """The first iterate, the factorised Hessians if they are of further use, and the stresses.

    The first step linearises at the expected images. The images of the guessed values jump at new
    sides, where a fast-growing density would have an absurd Hessian.
    """
    if guess is None:
        cold = cold_start(energy, system)
        return cold, None, cold.stresses
    start, model = Iterate.from_guess(energy, guess)
    hessians, reusable = _hessians(energy, model, None, _LEAST_DAMPING), True
    for term, known, H in zip(energy.terms, guess.images, hessians, strict=True):
        if known is None and term.density.p != 2:
            diagonal(H)[...] += 1e-2 * model.stiffness
            reusable = False
    offsets = [A - point for A, point in zip(start.images, model.images, strict=True)]
    stresses = _predicted(model.stresses, hessians, offsets)
    try:
        system.factorize(hessians)
        direction, changes, _ = _step(energy, system, stresses)
    except NotPositiveDefiniteError:
        return _start(energy, system, None)
    expected = _predicted(stresses, hessians, changes)
    iterate = start.moved(direction, changes, 1.0)
    if not iterate.energy <= start.energy:
        iterate, reusable = line_search(energy, start, direction, changes)[1], False
    if not iterate.energy < model.energy + model.magnitude and model.magnitude > 0:
        cold, reusable = cold_start(energy, system), False
        iterate = iterate if iterate.energy < cold.energy else cold
    return iterate, hessians if reusable else None, expected


def _hessians(
    energy: DiscreteEnergy, iterate: Iterate, expected: PointValues | None, damping: float
) -> list[Floats]:
    hessians, limit = [], _STIFFEST * iterate.stiffness
    for number, (term, A) in enumerate(zip(energy.terms, iterate.images, strict=True)):
        secant = getattr(term.density, "secant", None)
        H = secant(A, expected[number]) if secant and expected else term.density.hessian(A)
        H = H if secant else np.array(H, dtype=float)  # A user's density may return a view.
        entries = diagonal(H)
        if term.density.p < 2 and entries.max() > limit:
            H *= limit / np.maximum(entries.max(axis=(0, 1)), limit)
        entries += damping * iterate.stiffness
        hessians.append(H)
    return hessians


def _step(
    energy: DiscreteEnergy, system: LinearSystem, stresses: PointValues
) -> tuple[Floats, PointValues, float]:
    """The direction that restores equilibrium, its images, and the decrement."""
    residual = energy.load - energy.forces(stresses)
    direction = system.solve(residual)
    decrement = float(np.vdot(residual, direction))
    if not 0 <= decrement < inf:
        raise NotPositiveDefiniteError
    return direction, energy.images(direction), decrement


def _predicted(stresses: PointValues, hessians: PointValues, changes: PointValues) -> list[Floats]:
    return [S + apply(H, change) for S, H, change in zip(stresses, hessians, changes, strict=True)]


def _adjusted(damping: float, length: float) -> float:
    """Damp more after a step that overshot badly, and less after any other."""
    return min(100 * damping, 1e-2) if 0 < length < 0.1 else max(damping / 10, _LEAST_DAMPING)


def _largest(values: Floats) -> float:
    return float(np.abs(values).max())
