"""The choice among minimisers that differ by a motion which costs no energy."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from solver.arrays import Floats, Mask


class Gauge(NamedTuple):
    """K free `motions` as unknowns (K, N, m), and the functionals `means`, v ↦ ∫ motion · v."""

    motions: Floats
    means: Floats

    def pins(self, candidates: Mask) -> Mask:
        """K of the `candidates` (N, m) that stop all motions when they are held, and do so best."""
        pins, among = np.zeros(candidates.shape, dtype=bool), np.flatnonzero(candidates)
        order = qr(self._rows(self.motions)[:, among], mode="r", pivoting=True)[1]
        pins.flat[among[order[: len(self.motions)]]] = True
        return pins

    def balanced(self, load: Floats) -> Floats:
        """The load without the net force that quadrature has left, which the pins would bear."""
        return self._without(load, self.means, self.motions)

    def centred(self, values: Floats) -> Floats:
        """The function that differs by a motion, and is orthogonal to all of them."""
        return self._without(values, self.motions, self.means)

    def _without(self, vector: Floats, parts: Floats, tests: Floats) -> Floats:
        rows = self._rows(tests)
        amounts = np.linalg.solve(rows @ self._rows(parts).T, rows @ vector.ravel())
        return vector - np.tensordot(amounts, parts, 1)

    @staticmethod
    def _rows(arrays: Floats) -> Floats:
        return arrays.reshape(len(arrays), -1)
