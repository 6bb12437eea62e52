"""Guaranteed bounds of the minimal energy, from a conforming function and a balanced stress.

For admissible v, E(v) is an upper bound. With a stress σ and multipliers λ that balance the loads,

    E(v) − E*(σ, λ) = ∫ W(Dv) + W*(σ) − σ : Dv + Σ ∫ ψ(v) + ψ*(λ) − λ·v

over all other terms ψ gives the lower one. Each integral is replaced by a number above it.
"""

from math import nan
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.densities.integrand import Integrand
from solver.densities.tensors import inner
from solver.errors import SolverError
from solver.estimate.conforming import Conforming
from solver.estimate.equilibration import equilibrate
from solver.estimate.hypotheses import guarantees
from solver.estimate.solved import Solved
from solver.estimate.upper_integral import upper_integral
from solver.polynomials.piecewise import PiecewisePolynomial
from solver.polynomials.quadrature import gauss_rule
from solver.problems.terms import Image

# The share of the width that each quadrature may cost.
_QUADRATURE_SHARE = 0.05
# Relative to the size of the energy's parts.
_ROUND_OFF = 1e-15
_CROSSING = 1e-11


class _Pair(NamedTuple):
    """A term's `image` of v and its `stress`, on its pieces with these `measures`."""

    density: Integrand
    image: PiecewisePolynomial
    stress: PiecewisePolynomial
    measures: Floats

    def work(self) -> float:
        stress = self.stress.with_degree(self.image.degree)
        return float(self.measures @ inner(stress.coefficients, self.image.coefficients).sum(1))

    def rough_gap(self) -> float:
        rule = gauss_rule(self.image.dim, 4 * max(self.stress.degree, self.image.degree))
        means = self.image.mean_of(self.density.value, rule)
        means += self.stress.mean_of(self.density.conjugate, rule)
        return float(self.measures @ means) - self.work()

    def energy_above(self, tolerance: float) -> float:
        density, image = self.density, self.image
        if density.degree:
            rule = gauss_rule(image.dim, density.degree * image.degree)
            return float(self.measures @ image.mean_of(density.value, rule))
        return upper_integral(
            density.value, density.majorant, image, self.measures, tolerance
        ).sum()

    def conjugate_above(self, tolerance: float) -> float:
        functions = self.density.conjugate, self.density.conjugate_majorant
        return upper_integral(*functions, self.stress, self.measures, tolerance).sum()


def enclose_energy(solved: Solved, conforming: Conforming) -> tuple[float, float]:
    """The lower and the upper bound of a problem that has the latter. The former may be NaN."""
    energy, minimum = conforming.scheme.energy, conforming.minimum
    pairs, has_lower = _pairs(solved, conforming), guarantees(solved.scheme.problem).lower
    width = abs(minimum.energy - solved.minimum.energy)
    if has_lower:
        width = max(width, sum(pair.rough_gap() for pair in pairs))
    tolerance = _QUADRATURE_SHARE * width + _ROUND_OFF * minimum.magnitude

    linear = energy.constant - energy.work(minimum.values)
    upper = linear + sum(pair.energy_above(tolerance) for pair in pairs)
    if not has_lower:
        return nan, upper
    lower = linear + sum(pair.work() - pair.conjugate_above(tolerance) for pair in pairs)
    if lower - upper > _CROSSING * minimum.magnitude:
        raise SolverError(
            f"the lower bound {lower:.12g} exceeds the upper bound {upper:.12g}, so the density's "
            "conjugate or majorants do not belong to its W; correct or remove them"
        )
    return min(lower, upper), max(lower, upper)  # They may cross by round-off.


def _pairs(solved: Solved, conforming: Conforming) -> list[_Pair]:
    scheme, function, geometry = solved.scheme, conforming.function, solved.scheme.geometry
    column = PiecewisePolynomial(function.dim, function.coefficients[:, None])
    images = {
        Image.GRADIENT: function.gradient(geometry),
        Image.VALUE: column,
        Image.TRACE: column.traces(geometry)[0],
    }
    stress, pairs = equilibrate(scheme, solved.solution.stress), []
    for term, support in scheme.data.supports.items():
        if support.any():
            dual = stress if term.image is Image.GRADIENT else solved.multipliers[term]
            measures = geometry.areas if term.image is Image.TRACE else geometry.volumes
            pieces = np.flatnonzero(support)
            parts = images[term.image].on(pieces), dual.on(pieces), measures[pieces]
            pairs.append(_Pair(term.density, *parts))
    return pairs
