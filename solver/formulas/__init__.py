"""Users' formulas: parsed against a fixed grammar, differentiated, and evaluated on arrays."""

from solver.formulas.parser import evaluate_number

__all__ = ["evaluate_number"]
