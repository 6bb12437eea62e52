"""One second-order cone at each point, with a primal and a dual vector inside it.

Vectors have their rows first. With det v = v₀² − |v̄|², the Nesterov–Todd scaling W is the map of
the cone onto itself that takes the dual y and the slack s to one point, λ = W y = W⁻¹ s. Near the
central path λ is close to the axis, so all that is small is computed there without cancellation.
"""

import numpy as np

from solver.arrays import Floats


class Cone:
    """The `slack` s and the `dual` y = mu s⁻¹ on the central path. `det` is that of the slack."""

    def __init__(self, slack: Floats, det: Floats, mu: Floats) -> None:
        self.slack: Floats = slack
        self.dual: Floats = mu / det * _reflected(slack)
        self._dets: tuple[Floats, Floats] = det, mu * mu / det
        self._product: Floats = mu + 0 * det
        self._step: tuple[Floats, Floats] | None = None

    def rescale(self) -> None:
        """Find W = η (w₀, w̄ᵀ; w̄, 1 + w̄ w̄ᵀ/(1 + w₀)) and λ for the current vectors."""
        roots = np.sqrt(self._dets)
        s, y = self.slack / roots[0], self.dual / roots[1]
        self._det = roots[0] * roots[1]  # of λ
        gamma = np.sqrt((1 + self._product / self._det) / 2)
        self._w, self._eta = (s + _reflected(y)) / (2 * gamma), np.sqrt(roots[0] / roots[1])
        across = ((gamma + y[0]) * s[1:] + (gamma + s[0]) * y[1:]) / (s[0] + y[0] + 2 * gamma)
        self._point = np.sqrt(self._det) * np.concatenate([gamma[None], across])

    def scaled(self, vectors: Floats) -> Floats:
        """W⁻¹ applied to a vector (rows, ...), or to columns (rows, count, ...)."""
        w = self._w.reshape(len(self._w), *[1] * (vectors.ndim - self._w.ndim), *self._eta.shape)
        return _boosted(_reflected(w), vectors) / self._eta

    def goal(self, mu: Floats) -> Floats:
        """The sum of the next scaled dual and the scaled change of the slack.

        It solves λ ∘ goal = (mu, 0) − the Jordan product of the two changes of the last `aim`,
        which is Mehrotra's correction.
        """
        point, wanted = self._point, np.zeros_like(self._point)
        if self._step is not None:
            ds, dy = self._step
            wanted[0], wanted[1:] = -_dot(ds, dy), -(ds[0] * dy[1:] + dy[0] * ds[1:])
        wanted[0] += mu
        first = _dot(_reflected(point), wanted) / self._det
        self._goal = np.concatenate([first[None], (wanted[1:] - first * point[1:]) / point[0]])
        return self._goal

    def aim(self, change: Floats) -> float:
        """Take the slack's scaled change; return 1/(the length to the boundary), at least 1."""
        self._step = change, self._goal - self._point - change
        unit = _reflected(self._point) / np.sqrt(self._det)
        limit = 1.0
        for step in self._step:
            centred = _boosted(unit, step) / np.sqrt(self._det)
            limit = max(limit, float((np.sqrt(_dot(centred[1:], centred[1:])) - centred[0]).max()))
        return limit

    def gap(self, length: float) -> Floats:
        """s · y after a step of this length."""
        if self._step is None:
            return self._product
        return _dot(*(self._point + length * step for step in self._step))

    def advance(self, length: float) -> None:
        if self._step is not None and length > 0:
            s, y = (self._point + length * step for step in self._step)
            self._dets = (
                self._eta**2 * _dot(s, _reflected(s)),
                _dot(y, _reflected(y)) / self._eta**2,
            )
            self._product = _dot(s, y)
            self.slack, self.dual = self._eta * _boosted(self._w, s), self.scaled(y)
        self._step = None


def _boosted(w: Floats, v: Floats) -> Floats:
    """The hyperbolic rotation that takes the axis to w, with det w = 1, applied to v."""
    along = _dot(w[1:], v[1:])
    first = w[0] * v[0] + along
    return np.concatenate([first[None], v[1:] + (v[0] + along / (1 + w[0])) * w[1:]])


def _reflected(v: Floats) -> Floats:
    return np.concatenate([v[:1], -v[1:]])


def _dot(u: Floats, v: Floats) -> Floats:
    return np.einsum("r...,r...->...", u, v)
