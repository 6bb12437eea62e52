"""A primal-dual interior-point method, for densities with flat parts or kinks."""

import os

import numpy as np

from solver.densities.tensors import apply
from solver.minimize.cold_start import cold_start
from solver.minimize.line_search import Iterate
from solver.minimize.linear_system import LinearSystem
from solver.minimize.result import Accuracy, Minimum
from solver.schemes.energy import DiscreteEnergy, Guess

MAX_FACTORIZATIONS = 150
_ROUND_OFF = 1e-13
X = lambda n, d: float(os.environ.get(n, d))
POW, START, LOCAL, FRAC, SIG, DEBUG = (
    X("POW", 1),
    X("START", 1),
    X("LOCAL", 0),
    X("FRAC", 0.99),
    X("SIG", 2),
    X("DEBUG", 0),
)
SMIN = X("SMIN", 0)


def interior_point(energy: DiscreteEnergy, guess: Guess | None, accuracy: Accuracy) -> Minimum:
    system = LinearSystem(energy)
    if guess is None:
        iterate = model = cold_start(energy, system)
        gap = model.magnitude
    else:
        iterate = Iterate(energy, guess.values)
        pairs = zip(guess.images, iterate.images, strict=True)
        model = Iterate(energy, guess.values, [A if known is None else known for known, A in pairs])
        gap = min(max(START * accuracy.expected_change, 1e-11 * model.magnitude), model.magnitude)
    magnitude = model.magnitude
    shares = [term.measures[:, None] ** -POW for term in energy.terms]
    lifts = [t.density.lift(A, gap * s) for t, A, s in zip(energy.terms, model.images, shares)]
    total = energy.integrate(np.sign(l.gap(0.0)) * s for l, s in zip(lifts, shares))
    shares = [s / total for s in shares]
    lifts = [t.density.lift(A, gap * s) for t, A, s in zip(energy.terms, model.images, shares)]
    failure = "limit"
    while system.factorizations < MAX_FACTORIZATIONS:
        hessians = [lift.hessian() for lift in lifts]
        system.factorize(hessians)
        offsets = [A - l.point for A, l in zip(iterate.images, lifts)]
        shifts = [apply(H, o) for H, o in zip(hessians, offsets)]

        def step(mu):
            stresses = [l.stress(mu * s) + sh for l, s, sh in zip(lifts, shares, shifts)]
            direction = system.solve(energy.load - energy.forces(stresses))
            changes = energy.images(direction)
            limits = [l.aim(c + o) for l, c, o in zip(lifts, changes, offsets)]
            return stresses, direction, changes, limits

        def lengths(limits, frac):
            worst = max(l.max() for l in limits)
            if LOCAL == 0:
                return [frac / max(worst, frac)] * len(limits)
            if LOCAL == 2:
                return [frac / np.maximum(l.max(1, keepdims=True), frac) for l in limits]
            return [frac / np.maximum(l, frac) for l in limits]

        gap = energy.integrate(l.gap(0.0) for l in lifts)
        *_, limits = step(0.0)
        affine = energy.integrate(l.gap(a) for l, a in zip(lifts, lengths(limits, 1.0)))
        sigma = max(min(affine / gap, 1) ** SIG, SMIN)
        stresses, direction, changes, limits = step(sigma * gap)
        iterate = iterate.moved(direction, changes, 1.0)
        stresses = [S + apply(H, c) for S, H, c in zip(stresses, hessians, changes)]
        al = lengths(limits, FRAC)
        for l, a in zip(lifts, al):
            l.advance(a)
        error = energy.duality_gap(iterate.images, stresses)
        if DEBUG:
            print(
                f"   gap {gap:.1e} sigma {sigma:.2g} alpha {min(np.min(a) for a in al):.2g} err {error:.1e} E {iterate.energy:.14f}"
            )
        if error <= max(accuracy.tolerance(iterate.energy), _ROUND_OFF * magnitude):
            failure = ""
            break
    return Minimum(
        iterate.values,
        iterate.images,
        stresses,
        iterate.energy,
        error,
        system.factorizations,
        failure,
    )
