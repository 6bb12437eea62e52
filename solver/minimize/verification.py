"""Independent looks at whether an iterate is the minimiser."""

import numpy as np

from solver.arrays import Floats
from solver.densities.tensors import apply, inner
from solver.minimize.iterate import Iterate
from solver.schemes.energy import DiscreteEnergy, PointValues

# The relative error of the unknowns that sums of a few dozen terms leave.
_ROUNDING = 1e-14
# Probing steps, as multiples of the one that the typical stiffness suggests.
_PROBES = (1, 1e-3, 1e-6, 1e-9)


def probed_gap(energy: DiscreteEnergy, iterate: Iterate, balanced: PointValues) -> float:
    """A lower bound of the duality gap to a balanced stress, from densities that may have kinks.

    The gap at a point is the largest S : D − W(A + D) + W(A). Some D along S − DW(A) are tried.
    """
    gap = 0.0
    parts = zip(energy.terms, iterate.images, iterate.stresses, balanced, strict=True)
    for term, A, own, S in parts:
        if term.density.may_hide_kinks:
            step, value = (S - own) / (term.unit * iterate.stiffness), term.density.value(A)
            gains = [t * inner(S, step) - term.density.value(A + t * step) + value for t in _PROBES]
            gap += term.integrate(np.fmax(np.fmax.reduce(gains), 0))
    return gap


def falls_without_bound(energy: DiscreteEnergy, values: Floats) -> bool:
    """Whether the energy falls in proportion along the ray through where a minimiser ran off.

    That is tested over ten decades below these values, and above them up to round-off.
    """
    direction = values - energy.prescribed
    rays = (Iterate(energy, energy.prescribed + t * direction) for t in (1e-10, 1e-5, 1, 2))
    near, middle, far, beyond = (ray.energy for ray in rays)
    return bool(near < 0 and middle < 1e4 * near and far < 1e4 * middle and not beyond > 1.5 * far)


def rounding_energy(
    energy: DiscreteEnergy, iterate: Iterate, direction: Floats, hessians: PointValues
) -> float:
    """The energy of the unknowns' own rounding errors; 0 if `direction` is plainly larger."""
    size = np.abs(iterate.values).max()
    if np.abs(direction).max() > 1e3 * _ROUNDING * size:
        return 0.0
    noise = energy.images(_ROUNDING * size * np.random.default_rng(0).normal(size=direction.shape))
    return energy.integrate(inner(apply(H, A), A) for H, A in zip(hessians, noise, strict=True))
