"""The second-order cone form of max(0, |X|² − ρ²)², with Nesterov–Todd scaling."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.densities.tensors import apply, identity_plus_rank_one, inner, spread


class _Step(NamedTuple):
    X: Floats
    t: Floats
    slack: Floats
    c: Floats
    y: Floats
    e: Floats


class QuarticLift:
    """Minimise `weight` t² + X·QX/2 over t with |X|² ≤ ρ² + t, where X = A − `center`.

    The cone is {(a, b, v): 2ab ≥ |v|²}. It is sheared at every iterate so that the primal point is
    (1/2, slack, 0), with slack = ρ² + t − |X|², and the dual point is (c, y, e). Small quantities
    are then stored directly and never found as a difference of large ones.
    """

    def __init__(
        self,
        A: Floats,
        mu: Floats,
        weight: float,
        radius: float = 0.0,
        center: Floats | None = None,
        quadratic: Floats | None = None,
    ) -> None:
        self.point = A
        self._weight = weight
        self._center = 0.0 if center is None else spread(center, A)
        self._quadratic = spread(np.zeros(A.shape[:2] * 2) if quadratic is None else quadratic, A)
        X = A - self._center
        excess = inner(X, X) - radius**2
        # On the central path t · slack = mu / (4 weight) and t − slack = excess.
        large = (np.abs(excess) + np.sqrt(excess**2 + mu / weight)) / 2
        small = mu / (4 * weight * large)
        self._t = np.where(excess > 0, large, small)
        self._slack = np.where(excess > 0, small, large)
        self._c, self._y, self._e = mu + 0 * large, 2 * weight * self._t, np.zeros_like(A)
        self._step: _Step | None = None

    def hessian(self) -> Floats:
        slack, c, y, e = self._slack, self._c, self._y, self._e
        self._X = self.point - self._center
        self._dual_det = 2 * c * y - inner(e, e)
        # The scaling is kappa (2 w wᵀ − J), with J the cone's quadratic form.
        kappa = self._kappa = np.sqrt(self._dual_det / slack)
        norm = 1 / np.sqrt(2 * self._dual_det + kappa * (c + 2 * slack * y))
        self._w_a, self._w_b, self._w_v = (
            (c + kappa * slack) * norm,
            (y + kappa / 2) * norm,
            e * norm,
        )
        self._g = self._w_v - 2 * self._w_b * self._X
        self._pivot = self._weight + kappa * self._w_b**2
        H = identity_plus_rank_one(kappa, 2 * kappa * self._weight / self._pivot, self._g)
        H += self._quadratic
        return H

    def stress(self, mu: Floats | float) -> Floats:
        # The dual point that the step reaches if the primal point stays.
        c, y, e = mu + 0 * self._c, mu / (2 * self._slack), np.zeros_like(self._e)
        if (d := self._step) is not None:
            cross = d.slack * d.y + inner(d.X, d.e)
            rate = d.slack / self._slack
            c -= cross - d.slack * d.y
            y -= (rate * d.y + cross / self._slack) / 2
            e -= rate / 2 * d.e + (d.c / (2 * self._slack) + d.y) * d.X
        self._goal = c, y, e
        self._t_offset = (y / 2 - self._weight * self._t) / self._pivot
        coupling = 2 * self._kappa * self._w_b * self._t_offset
        return apply(self._quadratic, self._X) - e + 2 * y * self._X + coupling * self._g

    def aim(self, change: Floats) -> Floats:
        kappa, (c, y, e) = self._kappa, self._goal
        along = inner(self._g, change)
        t = self._t_offset - kappa * self._w_b * along / self._pivot
        slack = t - 2 * inner(self._X, change)
        pull = 2 * kappa * (self._w_b * self._t_offset + self._weight * along / self._pivot)
        d = self._step = _Step(
            change,
            t,
            slack,
            c - self._c - pull * self._w_a + kappa * slack,
            y - self._y - pull * self._w_b,
            e - self._e - pull * self._w_v - kappa * change,
        )
        primal = _inverse_root(self._slack, slack / 2, -inner(change, change))
        dual = _inverse_root(
            self._dual_det,
            self._c * d.y + self._y * d.c - inner(self._e, d.e),
            2 * d.c * d.y - inner(d.e, d.e),
        )
        return np.maximum(primal, dual)

    def gap(self, length: Floats | float) -> Floats:
        if (d := self._step) is None:
            return self._c / 2 + self._slack * self._y
        return (
            (self._c + length * d.c) / 2
            + (self._slack + length * d.slack) * (self._y + length * d.y)
            + length * inner(d.X, self._e + length * d.e)
        )

    def advance(self, length: Floats | float) -> None:
        assert self._step is not None
        d, self._step = _Step(*(length * part for part in self._step)), None
        moved, e = inner(d.X, d.X), self._e + d.e
        self.point, self._t, self._y = self.point + d.X, self._t + d.t, self._y + d.y
        self._slack = self._slack + d.slack - moved
        self._c = self._c + d.c + 2 * inner(d.X, e) + 2 * moved * self._y
        self._e = e + 2 * self._y * d.X


def _inverse_root(constant: Floats, half_linear: Floats, quadratic: Floats) -> Floats:
    """The largest 1/α with constant + 2 half_linear α + quadratic α² = 0."""
    return (np.sqrt(np.abs(half_linear**2 - constant * quadratic)) - half_linear) / constant
