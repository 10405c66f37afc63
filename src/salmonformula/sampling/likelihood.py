"""The former home of `Likelihood`, until its last users import it from `models.likelihood`."""

from salmonformula.models.likelihood import Likelihood

__all__ = ["Likelihood"]
