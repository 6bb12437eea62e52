"""Convex energy densities W, one a file."""

from collections.abc import Callable

from solver.densities.base import Density
from solver.densities.foss_hrusa_mizel import FossHrusaMizel
from solver.densities.optimal_design import OptimalDesign
from solver.densities.power import PLaplace
from solver.densities.two_well import TwoWell

DENSITIES: dict[str, Callable[..., Density]] = {
    "p-laplace": PLaplace,
    "optimal-design": OptimalDesign,
    "two-well": TwoWell,
    "foss-hrusa-mizel": FossHrusaMizel,
}

__all__ = ["DENSITIES", "Density", "FossHrusaMizel", "OptimalDesign", "PLaplace", "TwoWell"]
