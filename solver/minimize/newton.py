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
# Hessians are kept between `damping` and 1/`damping` times the typical stiffness.
_LEAST_DAMPING = 1e-12
# With more damping than this, the decrement says too little about the error.
_TRUSTED_DAMPING = 1e-7
# Relative to the size of the energy: the error that is round-off, and the error that is accepted
# once it has stopped falling.
_ROUND_OFF, _NOISE = 1e-17, 1e-13


def newton(energy: DiscreteEnergy, guess: Guess | None, accuracy: Accuracy) -> Minimum:
    """Stop when half the Newton decrement, the predicted fall in energy, meets the tolerance."""
    system = LinearSystem(energy)
    iterate, hessians, expected = _start(energy, system, guess)
    damping, error, failure = _LEAST_DAMPING, inf, ""
    while not failure:
        # A factorisation that predicted its step well can also confirm the result.
        reused = hessians is not None
        try:
            if not isfinite(iterate.energy):
                failure = "the energy overflowed or is NaN"
                break
            if hessians is None:
                hessians = _hessians(energy, iterate.images, expected, iterate.stiffness, damping)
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
        negligible = (
            np.abs(direction).max() * max(length, 1) <= 1e-14 * np.abs(iterate.values).max()
        )
        stagnant = previous / 2 < error <= _NOISE * iterate.magnitude
        trusted = 0.7 < length < 1.5 if reused else damping <= _TRUSTED_DAMPING
        if trusted and (error <= tolerance or negligible or (stagnant and not reused)):
            break
        if not (0.8 < length < 1.25 and error < (previous / 30 if reused else 1e4 * tolerance)):
            hessians = None
        if not reused:
            damping = _adjusted(damping, length)
        if system.factorizations >= MAX_FACTORIZATIONS:
            failure = f"Newton's method still predicts a fall in energy of {error:.1e}"
    return Minimum(
        iterate.values,
        iterate.images,
        expected,
        iterate.energy,
        nan if error == inf else error,
        system.factorizations,
        failure,
    )


def _start(
    energy: DiscreteEnergy, system: LinearSystem, guess: Guess | None
) -> tuple[Iterate, PointValues | None, PointValues]:
    """The first iterate, the factorised Hessians if they are of further use, and the stresses.

    The first step linearises at the expected images. The images of the guessed values jump at new
    sides, where a fast-growing density would have an absurd Hessian.
    """
    if guess is not None:
        iterate = Iterate(energy, guess.values)
        pairs = list(zip(guess.images, iterate.images, strict=True))
        model = Iterate(energy, guess.values, [A if known is None else known for known, A in pairs])
        hessians = _hessians(energy, model.images, None, model.stiffness, _LEAST_DAMPING)
        exact = True
        for term, known, H in zip(energy.terms, guess.images, hessians, strict=True):
            if known is None and term.density.p != 2:
                diagonal(H)[...] += 1e-2 * model.stiffness
                exact = False
        offsets = [A - point for A, point in zip(iterate.images, model.images, strict=True)]
        stresses = _predicted(model.stresses, hessians, offsets)
        try:
            system.factorize(hessians)
            direction, changes, _ = _step(energy, system, stresses)
        except NotPositiveDefiniteError:
            pass
        else:
            iterate = iterate.moved(direction, changes, 1.0)
            if isfinite(iterate.energy):
                return iterate, hessians if exact else None, _predicted(stresses, hessians, changes)
    iterate = cold_start(energy, system)
    return iterate, None, iterate.stresses


def _hessians(
    energy: DiscreteEnergy,
    images: PointValues,
    expected: PointValues | None,
    stiffness: float,
    damping: float,
) -> list[Floats]:
    hessians = []
    for number, (term, A) in enumerate(zip(energy.terms, images, strict=True)):
        secant = getattr(term.density, "secant", None)
        H = secant(A, expected[number]) if secant and expected else term.density.hessian(A)
        H = np.require(H, float, "WO")
        entries = diagonal(H)
        if entries.max() > stiffness / damping:
            H *= np.minimum(1, stiffness / damping / entries.max(axis=(0, 1)))
        entries += damping * stiffness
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
    return min(10 * damping, 1e-2) if length < 0.1 else max(damping / 10, _LEAST_DAMPING)
