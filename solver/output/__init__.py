"""What is made of a finished level."""

from solver.output.vtu import write_vtu

__all__ = ["write_vtu"]
