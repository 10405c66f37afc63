"""Simulate from known values, refit, and see how well the truth comes back."""

from salmonformula.recovery.result import Recovery
from salmonformula.recovery.study import recover

__all__ = ["Recovery", "recover"]
