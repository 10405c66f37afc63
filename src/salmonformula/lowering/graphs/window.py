"""The numbers of fish that each survey may have left uncaught, over which its abundance is summed."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from salmonformula.lowering.graphs.graph import Graph

_BLOCK = 8  # the compiled windows are multiples of this


class Window:
    """Windows differ tenfold in width, so they are cut into blocks and laid end to end.

    A tensor over the window has the place in a block as its first axis, and the block as its second.

    Attributes
    ----------
    survey
        Of each block.
    last
        Each survey's last block.
    """

    def __init__(self, graph: Graph, widths: np.ndarray, surveys: Any) -> None:
        """`surveys` is their number, as a tensor."""
        self._data = [graph.data(f"window {name}", values) for name, values in _layout(widths).items()]
        survey, blocks = self._data
        # After `pm.set_data` alone the window may be for other surveys. It then gives NaN, and not an error.
        self._fits, self._blocks = pt.eq(blocks.shape[1], surveys), blocks[:, pt.arange(surveys) % blocks.shape[1]]
        self.survey, self.last = survey % surveys, self._blocks[-1]
        first = _BLOCK * (pt.arange(survey.shape[0]) - blocks[0][survey])
        self.uncaught = (first + np.arange(_BLOCK)[:, None]).astype("float64")

    def new_data(self, widths: np.ndarray) -> dict[str, np.ndarray]:
        return {data.name: values for data, values in zip(self._data, _layout(widths).values(), strict=True)}

    def sum(self, x: Any) -> Any:
        totals = pt.zeros_like(self.last, dtype="float64")[self.survey].inc(x.sum(axis=0))
        return pt.switch(self._fits, totals, np.nan)

    def log_sum(self, x: Any) -> Any:
        """Of the exponentials, by survey. The shift is not differentiated, since it cancels."""
        top = disconnected_grad(x).max(axis=0)[self._blocks].max(axis=0)
        top = pt.switch(pt.isinf(top), 0.0, top)
        return top + pt.log(self.sum(pt.exp(x - top[self.survey])))


def _layout(widths: np.ndarray) -> dict[str, np.ndarray]:
    """Each block's survey, and a column of each survey's blocks, in which the last is repeated."""
    counts = -(-widths // _BLOCK)
    blocks = np.cumsum(counts) - counts + np.minimum(np.arange(counts.max())[:, None], counts - 1)
    return {"surveys": np.repeat(np.arange(len(counts)), counts), "blocks": blocks}
