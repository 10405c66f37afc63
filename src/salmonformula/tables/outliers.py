"""Find the few values that a wide gap sets apart from the rest, as a slip in the digits or the units does."""

from __future__ import annotations

import numpy as np

_FEWEST = 5  # among fewer values, none is unusual


def set_apart(values: np.ndarray, gap: float, share: float) -> list[np.ndarray]:
    """Masks of the values above, and of those below, a gap wider than `gap`. Each holds one, or at most `share`."""
    most, masks = max(1, int(share * len(values))), []
    for signed in (values, -values) if len(values) >= _FEWEST else ():
        ends = np.sort(signed)[-most - 1 :]
        masks += [signed > ends[place] for place in np.flatnonzero(np.diff(ends) > gap)[:1]]
    return masks
