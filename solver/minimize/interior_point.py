"""A primal-dual interior-point method, for constraints and for densities with flat parts or kinks.

It follows the central path with Mehrotra's predictor and corrector. Each density eliminates its
own unknowns at the quadrature points, so the linear systems are those of Newton's method.
"""

from contextlib import suppress
from math import inf, isfinite, nan, sqrt

from solver.arrays import Floats
from solver.densities.lifts import Lift
from solver.densities.tensors import apply, inner
from solver.minimize.cholesky import NotPositiveDefiniteError
from solver.minimize.cone_lift import ConeLift
from solver.minimize.iterate import Iterate
from solver.minimize.linear_system import LinearSystem
from solver.minimize.path_start import PathStart, cold_path_start, warm_path_start, whole_stiffness
from solver.minimize.result import Accuracy, Minimum
from solver.schemes.energy import DiscreteEnergy, Guess, PointValues

_STEPS_PER_ATTEMPT = 80
# Steps go this share of the way to the boundary. One shorter than `_JAMMED` is replaced.
_TO_BOUNDARY, _JAMMED, _TO_BOUNDARY_WHEN_JAMMED = 0.95, 0.05, 0.7
# Relative to the size of the energy: the gap that is round-off, and the gap that is accepted when
# the iteration cannot go on.
_ROUND_OFF, _NOISE = 1e-14, 1e-11
# The gap is dear, so it is not computed while the energy moves by this multiple of the tolerance.
_STILL_MOVING = 30
# A gap that is already accepted is pursued for this many steps that fail to halve it.
_MOST_STALLS = 3
# Each further jam in a row aims at this multiple of the gap. So many end the attempt.
_RETREAT, _MOST_JAMS = 30, 10
# An energy whose parts are this much larger than its error is not zero.
_RESOLVED = 1e3
_MOST_EXTRA_STEPS = 15


def interior_point(energy: DiscreteEnergy, guess: Guess | None, accuracy: Accuracy) -> Minimum:
    """Stop when the duality gap, a bound of the algebraic error, meets the tolerance."""
    system = LinearSystem(energy)
    if guess is not None and (start := warm_path_start(energy, guess, accuracy)):
        # The guess is only good on average, and a start too near the boundary jams.
        gap = 3 * sqrt(max(start.distance, _NOISE * start.magnitude) * start.magnitude)
        minimum = _follow_path(_Path(energy, system, start, gap), accuracy)
        if not minimum.failure:
            return minimum
    start = cold_path_start(energy, system)
    if 0 < start.magnitude < inf and not start.is_minimum:
        return _follow_path(_Path(energy, system, start, start.magnitude), accuracy)
    first, error = start.iterate, start.magnitude if start.is_minimum else nan
    failure = "" if start.is_minimum else f"the first energy is {first.energy}"
    numbers = first.energy, error, start.magnitude, system.factorizations
    stresses = energy.stresses([0 * A for A in first.images])
    return Minimum(first.values, first.images, stresses, *numbers, failure)


class _Path:
    """The lifts of all terms, from the images of a start, with a total complementarity `gap`.

    Their points need not be the images of any unknowns. Every step also yields an `iterate` that
    meets the Dirichlet data, and balanced `stresses`: the solution of its linear system.
    """

    def __init__(
        self, energy: DiscreteEnergy, system: LinearSystem, start: PathStart, gap: float
    ) -> None:
        self.energy, self.system, self.magnitude = energy, system, start.magnitude
        self.iterate: Iterate = start.iterate
        self.stresses: PointValues = energy.stresses(start.images)
        # Every quadrature point gets the same part of the gap, however small its weight. With
        # less, the points of tiny cells and near corners would block each step.
        self._shares = [1 / term.weights for term in energy.terms]
        count = sum(share.size for share in self._shares)
        self._lifts: list[Lift] = []
        expected = start.stresses or self.stresses
        for term, A, S, share in zip(
            energy.terms, start.images, expected, self._shares, strict=True
        ):
            mu, stiffness = gap / count * share, start.stiffness * term.local_unit
            W = term.density
            self._lifts.append(W.lift(A, mu) or ConeLift(W, A, S, mu, stiffness))
        self._stiffness, self._first_magnitude = start.stiffness, start.magnitude
        # At kinks and constraints the stress is not unique, and a whole step can take it far out of
        # its cones. Any mean of balanced stresses is balanced, so there it moves like the lifts.
        self._damps_stresses, self._is_balanced = energy.needs_cones, False
        # From the lifts' points to the iterate. A difference would be all rounding at the end.
        self._offsets = [A - P for A, P in zip(start.iterate.images, start.images, strict=True)]
        self.jams = 0  # in a row
        self._count = self.gap(0.0) * count / gap  # The points that have constraints.

    def step(self, centring: bool = False) -> None:
        """Towards a smaller gap, or with `centring` only towards the central path."""
        hessians = [lift.hessian() for lift in self._lifts]
        self.system.factorize(hessians)
        offsets = self._offsets
        shifts = list(map(apply, hessians, offsets))

        gap = self.gap(0.0)
        if not centring:
            stresses, direction, changes, limit = self._aim(
                self._goal(gap, offsets, shifts), offsets, shifts
            )
            length = _TO_BOUNDARY / limit
        self.jams = self.jams + 1 if not centring and length < _JAMMED else 0
        if centring or self.jams:
            # Some point is too near its boundary. Drop the corrector, and return to the path. If
            # that does not help, the gap is too small for the distance still to go.
            gap = min(gap * _RETREAT ** max(self.jams - 1, 0), max(gap, self.magnitude))
            for lift in () if centring else self._lifts:
                lift.advance(0.0)
            stresses, direction, changes, limit = self._aim(gap, offsets, shifts)
            length = _TO_BOUNDARY_WHEN_JAMMED / limit
        for lift in self._lifts:
            lift.advance(length)
        self._offsets = [(1 - length) * (A + B) for A, B in zip(changes, offsets, strict=True)]
        self.iterate = self.iterate.moved(direction, changes, 1.0)
        aimed = [S + apply(H, A) for S, H, A in zip(stresses, hessians, changes, strict=True)]
        if self._is_balanced and self._damps_stresses:
            aimed = [S + length * (T - S) for S, T in zip(self.stresses, aimed, strict=True)]
        self.stresses, self._is_balanced = aimed, True

    def error(self) -> float:
        """The duality gap, from W* where that is known, and else from the lift."""
        gaps = []
        parts = zip(self.energy.terms, self._lifts, self.iterate.images, self.stresses, strict=True)
        for term, lift, A, S in parts:
            W = term.density
            if isinstance(lift, ConeLift) and (W.constrains or not W.has_conjugate):
                gaps.append(lift.error(A, S, self._stiffness * term.unit))
            else:
                gaps.append(W.value(A) + W.conjugate(S) - inner(S, A))
        return self.energy.integrate(gaps)

    @property
    def noise(self) -> float:
        """The gap that is accepted if it will not fall. The first steps' rounding stays in it."""
        return max(_NOISE * self.magnitude, _ROUND_OFF * self._first_magnitude)

    def settle_magnitude(self, error: float) -> None:
        """Constraints can keep the energy far below its first scale; zero has none of its own."""
        if self.energy.needs_cones and self.iterate.magnitude > _RESOLVED * error:
            self.magnitude = min(self.magnitude, self.iterate.magnitude)
            self._stiffness = max(self._stiffness, whole_stiffness(self.energy, self.iterate))

    def _goal(self, gap: float, offsets: PointValues, shifts: PointValues) -> float:
        """The gap to aim at: the smaller, the further a step towards zero would get."""
        *_, limit = self._aim(0.0, offsets, shifts)
        # A gap far below the error of the linearisation would leave no room to correct that.
        surprise = sum(
            term.integrate(lift.surprise)
            for term, lift in zip(self.energy.terms, self._lifts, strict=True)
            if isinstance(lift, ConeLift)
        )
        return max(min(self.gap(1 / limit) / gap, 1) ** 3 * gap, min(surprise, gap))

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

    def gap(self, length: float) -> float:
        """The complementarity after a step of this length."""
        return self.energy.integrate(lift.gap(length) for lift in self._lifts)


def _follow_path(path: _Path, accuracy: Accuracy) -> Minimum:
    best: Minimum | None = None
    stalls = 0
    last, last_energy, cause = path.iterate, inf, f"it took {_STEPS_PER_ATTEMPT} steps"
    for _ in range(_STEPS_PER_ATTEMPT):
        try:
            path.step()
        except NotPositiveDefiniteError:
            cause = "a matrix was not positive definite"
            break
        if path.jams > _MOST_JAMS:
            last, cause = path.iterate, "its steps stayed too short"
            break
        if not isfinite(path.iterate.energy):
            cause = "a step overflowed or gave NaN"
            break
        last, change = path.iterate, abs(path.iterate.energy - last_energy)
        tolerance = max(accuracy.tolerance(last.energy), _ROUND_OFF * path.magnitude)
        last_energy = last.energy
        if _STILL_MOVING * max(tolerance, _NOISE * path.magnitude) < change < inf:
            continue
        error = path.error()
        path.settle_magnitude(error)
        tolerance = max(accuracy.tolerance(last.energy), _ROUND_OFF * path.magnitude)
        stalls = 0 if best is None or error < best.error / 2 else stalls + 1
        if error < (best.error if best else inf):
            best = _minimum(path, last, error)
        is_noise = best is not None and best.error <= path.noise
        if error <= tolerance or (is_noise and stalls >= _MOST_STALLS):
            break
    accepted = max(accuracy.tolerance((best or last).energy), path.noise)
    if best and best.error <= accepted:
        best = _feasible(path, best, accepted) if accuracy.feasible else best
        return best._replace(factorizations=path.system.factorizations)
    gap = f" at a duality gap of {best.error:.1e}" if best else ""
    return _minimum(path, last, nan)._replace(
        failure=f"the interior-point method stopped{gap}: {cause}"
    )


def _feasible(path: _Path, best: Minimum, tolerance: float) -> Minimum:
    """A step towards a smaller gap overshoots the constraints; one that only centres does not."""
    candidate, energy = best, path.energy
    with suppress(NotPositiveDefiniteError):
        for _ in range(_MOST_EXTRA_STEPS):
            is_feasible = energy.is_admissible(candidate.images) and energy.admits(
                candidate.stresses
            )
            if is_feasible and candidate.error <= tolerance:
                return candidate
            path.step(centring=path.gap(0.0) < tolerance / 2)
            candidate = _minimum(path, path.iterate, path.error())
    return best


def _minimum(path: _Path, iterate: Iterate, error: float) -> Minimum:
    numbers = iterate.energy, error, path.magnitude, path.system.factorizations
    return Minimum(iterate.values, iterate.images, path.stresses, *numbers)
