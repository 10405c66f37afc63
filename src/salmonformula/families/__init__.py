"""Response families. Each is a file in `builtin`, and `family.Family` says what follows from one."""

from salmonformula.families.catalogue import BUILT_IN, FAMILIES, family_named
from salmonformula.families.counts import draw_poisson, log_factorial
from salmonformula.families.family import Family
from salmonformula.families.parameters import HU, ZI, Auxiliary

__all__ = ["BUILT_IN", "FAMILIES", "HU", "ZI", "Auxiliary", "Family", "draw_poisson", "family_named", "log_factorial"]
