"""Convex energy densities W, one a file."""

from solver.densities.base import DENSITIES as DENSITIES
from solver.densities.base import Density as Density
from solver.densities.bingham import Bingham as Bingham
from solver.densities.elasticity import Elasticity as Elasticity
from solver.densities.foss_hrusa_mizel import FossHrusaMizel as FossHrusaMizel
from solver.densities.minimal_surface import MinimalSurface as MinimalSurface
from solver.densities.optimal_design import OptimalDesign as OptimalDesign
from solver.densities.power import PLaplace as PLaplace
from solver.densities.total_variation import TotalVariation as TotalVariation
from solver.densities.two_well import TwoWell as TwoWell
