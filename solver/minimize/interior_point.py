"""A primal-dual interior-point method, for densities with flat parts or kinks.

It follows the central path with Mehrotra's predictor and corrector. Each density eliminates its
own unknowns at the quadrature points, so the linear systems are those of Newton's method.
"""

from math import inf, isfinite, nan, sqrt

from solver.arrays import Floats
from solver.densities.lifts import Lift, SmoothLift
from solver.densities.tensors import apply
from solver.minimize.cholesky import NotPositiveDefiniteError
from solver.minimize.cold_start import cold_start
from solver.minimize.iterate import Iterate
from solver.minimize.linear_system import LinearSystem
from solver.minimize.result import Accuracy, Minimum
from solver.schemes.energy import DiscreteEnergy, Guess, PointValues

_STEPS_PER_ATTEMPT = 80
_TO_BOUNDARY, _JAMMED = 0.95, 0.05
# Relative to the size of the energy: the gap that is round-off, and the gap that is accepted when
# the iteration cannot go on.
_ROUND_OFF, _NOISE = 1e-14, 1e-11


def interior_point(energy: DiscreteEnergy, guess: Guess | None, accuracy: Accuracy) -> Minimum:
    """Stop when the duality gap, a bound of the algebraic error, meets the tolerance."""
    system = LinearSystem(energy)
    if guess is not None:
        start, model = Iterate.from_guess(energy, guess)
        # The guess is only good on average, and a start too near the boundary jams.
        gap = 3 * sqrt(max(accuracy.expected_change, _NOISE * model.magnitude) * model.magnitude)
        if 0 < gap < inf:
            minimum = _follow_path(_Path(energy, system, start, model, gap), accuracy)
            if not minimum.failure:
                return minimum
    start = cold_start(energy, system)
    if not 0 < start.magnitude < inf:
        parts = start.values, start.images, start.stresses, start.energy, nan, start.magnitude
        return Minimum(*parts, system.factorizations, f"the first energy is {start.energy}")
    return _follow_path(_Path(energy, system, start, start, start.magnitude), accuracy)


class _Path:
    """The lifts of all terms, started at the images of `model` with a total complementarity `gap`.

    Their points need not be the images of any unknowns. Every step also yields an admissible
    `iterate` and balanced `stresses`: the solution of its linear system.
    """

    def __init__(
        self,
        energy: DiscreteEnergy,
        system: LinearSystem,
        start: Iterate,
        model: Iterate,
        gap: float,
    ) -> None:
        self.energy, self.system, self.magnitude = energy, system, model.magnitude
        self.iterate, self.stresses = start, model.stresses
        # Every quadrature point gets the same part of the gap, however small its weight. With
        # less, the points of tiny cells and near corners would block each step.
        weights = [term.weights for term in energy.terms]
        self._shares = [1 / weight for weight in weights]
        count = sum(weight.size for weight in weights)
        self._lifts: list[Lift] = [
            term.density.lift(A, gap / count * share) or SmoothLift(term.density, A)
            for term, A, share in zip(energy.terms, model.images, self._shares, strict=True)
        ]
        self._count = self._gap(0.0) * count / gap  # The points that have constraints.

    def step(self) -> None:
        hessians = [lift.hessian() for lift in self._lifts]
        self.system.factorize(hessians)
        pairs = zip(self.iterate.images, self._lifts, strict=True)
        offsets = [A - lift.point for A, lift in pairs]
        shifts = list(map(apply, hessians, offsets))

        gap = self._gap(0.0)
        *_, limit = self._aim(0.0, offsets, shifts)
        centering = min(self._gap(1 / limit) / gap, 1) ** 3
        stresses, direction, changes, limit = self._aim(centering * gap, offsets, shifts)
        length = _TO_BOUNDARY / limit
        if length < _JAMMED:
            # Some point is too near its boundary. Drop the corrector, and return to the path.
            for lift in self._lifts:
                lift.advance(0.0)
            stresses, direction, changes, limit = self._aim(gap, offsets, shifts)
            length = 0.7 / limit
        for lift in self._lifts:
            lift.advance(length)
        self.iterate = self.iterate.moved(direction, changes, 1.0)
        self.stresses = [
            S + apply(H, A) for S, H, A in zip(stresses, hessians, changes, strict=True)
        ]

    def _aim(
        self, gap: float, offsets: PointValues, shifts: PointValues
    ) -> tuple[PointValues, Floats, PointValues, float]:
        """Solve for the step towards this gap. The last result is 1/(its largest length)."""
        parts = zip(self._lifts, self._shares, shifts, strict=True)
        stresses = [lift.stress(gap / self._count * share) + shift for lift, share, shift in parts]
        direction = self.system.solve(self.energy.load - self.energy.forces(stresses))
        changes = self.energy.images(direction)
        moves = zip(self._lifts, changes, offsets, strict=True)
        limit = max(lift.aim(change + offset) for lift, change, offset in moves)
        return stresses, direction, changes, limit

    def _gap(self, length: float) -> float:
        return self.energy.integrate(lift.gap(length) for lift in self._lifts)


def _follow_path(path: _Path, accuracy: Accuracy) -> Minimum:
    start, cause = path.iterate, f"it took {_STEPS_PER_ATTEMPT} steps"
    best = Minimum(start.values, start.images, path.stresses, start.energy, nan, path.magnitude, 0)
    last_energy = inf
    for _ in range(_STEPS_PER_ATTEMPT):
        try:
            path.step()
        except NotPositiveDefiniteError:
            cause = "a matrix was not positive definite"
            break
        iterate, change = path.iterate, abs(path.iterate.energy - last_energy)
        tolerance = max(accuracy.tolerance(iterate.energy), _ROUND_OFF * path.magnitude)
        last_energy = iterate.energy
        if 30 * max(tolerance, _NOISE * path.magnitude) < change < inf:
            continue  # The gap is dear, and hardly small while the energy still moves.
        error = path.energy.duality_gap(iterate.images, path.stresses)
        if not isfinite(error + iterate.energy):
            cause = "a step overflowed or gave NaN"
            break
        if not best.error < error:
            best = Minimum(
                iterate.values,
                iterate.images,
                path.stresses,
                iterate.energy,
                error,
                path.magnitude,
                0,
            )
        if error <= tolerance:
            break
    best = best._replace(factorizations=path.system.factorizations)
    if best.error <= max(accuracy.tolerance(best.energy), _NOISE * path.magnitude):
        return best
    return best._replace(
        failure=f"the interior-point method stopped at a duality gap of {best.error:.1e}: {cause}"
    )
