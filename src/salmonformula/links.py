"""The former home of `families.links`."""

from salmonformula.families.links import apply_link, expit, invert_link, log_sum_exp

__all__ = ["apply_link", "expit", "invert_link", "log_sum_exp"]
