"""Pasted R calls, as our own formula, family, priors, rows and sampler settings. They are parsed, and never run."""

from salmonformula.rcalls.script import screened
from salmonformula.rcalls.translation import translate

__all__ = ["screened", "translate"]
