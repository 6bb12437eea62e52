"""Refinement indicators, one a file. Each gives η(T) for every cell T."""

from solver.estimate.indicators import gap, lavrentiev, standard  # noqa: F401
from solver.estimate.indicators.base import INDICATORS

__all__ = ["INDICATORS"]
