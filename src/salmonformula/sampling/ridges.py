"""A layout's changes of coordinates, packed for `kernels.ridges`."""

from __future__ import annotations

import numpy as np

from salmonformula.kernels.matrices import end_to_end, starts_of
from salmonformula.kernels.ridges import RidgeTransforms
from salmonformula.predictors.layout import Layout


def ridge_transforms(layout: Layout) -> RidgeTransforms:
    def joined(*names: str) -> list[np.ndarray]:
        arrays = [[getattr(ridge, name) for ridge in layout.ridges] for name in names]
        return [starts_of([len(array) for array in arrays[0]]), *map(end_to_end, arrays)]

    return RidgeTransforms._make([
        *joined("positions", "along", "across", "moves"),
        *joined("grid", "heights", "log_widths"),
        np.array([ridge.origin for ridge in layout.ridges]),
        *np.reshape([step for order in layout.orders for step in order.steps], (-1, 3)).T,
    ])  # fmt: skip
