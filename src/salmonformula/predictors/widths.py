"""How wide the default priors of a part's coefficients are, in units of its spread. docs/priors.md has the reasons."""

from __future__ import annotations

from dataclasses import dataclass

TAIL = 3.0  # the degrees of freedom of a default Student-t prior, for each number that it is for


@dataclass(frozen=True)
class Widths:
    intercept: float = 2.5
    slope: float = 2.5
    levels: float = 2.5
    # Where given, the sd about zero of each level's own value, which makes that of their mean narrower.
    each_level: float | None = None


# A measured mean: the likelihood never flattens out, so width costs nothing, and a rare level may lie far off.
MEASURED = Widths(levels=5.0)
# Counts and sizes on a log link.
LOG_MEAN = Widths()
# An observed chance, such as a maturity ogive, can go from 0 to 1 within a fraction of a predictor's sd.
OBSERVED_CHANCE = Widths(intercept=7.5, slope=7.5)
# p, survival, shape and the like: the likelihood is flat at the extremes, and follows a prior that has its mass there.
INDIRECT = Widths(levels=1.25)
# Where there is no inflation the levels' differences cost nothing, so each further level draws the fit toward none.
# A nearly flat prior on each level's own chance makes up for that.
ZERO_INFLATION = Widths(levels=1.25, each_level=1.7)
# Not so sigma: a few rows show a large one well enough.
SPREAD = Widths()
GROWTH_CURVE = Widths(levels=1.0)
