"""Build a block of `kernels.factored` from the Laplace approximation, and integrate the block out of that."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from salmonformula.kernels.hooks import Hook, hook_to
from salmonformula.kernels.matrices import stack, starts_of
from salmonformula.predictors.structures import SeriesSet, StructuredSet
from salmonformula.sampling.curvature import LEAST_INFORMATION, Block, without_negative_curvature
from salmonformula.sampling.posterior import as_matrix

# The cost of a step grows with the cube of this. Of a larger set, those that the data say least of are taken singly.
_MOST_COUPLED = 80
_COLUMNS_AT_ONCE = 256


class Quadratic(NamedTuple):
    """The Laplace approximation in one block's rows."""

    own: Any
    coupling: Any  # with the earlier blocks
    gradient: np.ndarray

    def __sub__(self, other: Quadratic) -> Quadratic:
        return Quadratic(*(ours - theirs for ours, theirs in zip(self, other, strict=True)))


class Dispersion(NamedTuple):
    """How the second share of `kernels.factored` follows a response's dispersion."""

    position: int = -1
    origin: float = 0.0
    power: float = 0.0
    floor: float = 1.0

    @classmethod
    def measured(cls, position: int, origin: float, steepness: float, change: float) -> Dispersion:
        """`change` is the ratio of a typical effect's information at ``origin + 1`` to that at the origin."""
        power = steepness if change < 1 else -steepness
        return cls(position, origin, power, float(np.clip((np.exp(power) - 1 / change) / np.expm1(power), 0, 1)))


class FactoredBlock:
    """`block` has a set's effects, after any coefficients that border it. The kernel takes the rows in `order`.

    `fixed` is the share of the `whole` approximation that does not depend on the `dispersion`.
    """

    def __init__(
        self,
        block: Block,
        effects: StructuredSet,
        values: np.ndarray,
        whole: Quadratic,
        fixed: Quadratic,
        dispersion: Dispersion,
    ) -> None:
        self.block, self.effects, self.dispersion = block, effects, dispersion
        size, levels = len(block.members), len(effects.levels)
        self.order = np.roll(np.arange(size), -block.border)
        prior = effects.precision_matrix(values)
        rows = np.arange(size)
        self.follows = np.pad(effects.gaps > 0, (0, block.border)) if isinstance(effects, SeriesSet) else rows < 0
        if not block.rotated:
            self.first = np.where(rows < levels, rows - self.follows, 0)
        elif (single := max(size - _MOST_COUPLED, 0)) and not self.follows.any():
            self.order = np.argsort(whole.own.diagonal() / prior.diagonal(), kind="stable")
            self.first, prior = np.minimum(rows, single), prior[self.order][:, self.order]
        else:
            self.first = 0 * rows
        self.prior = sparse.block_diag([prior, sparse.csr_array((block.border, block.border))], "csr")
        least = np.where(rows < levels, 0.0, LEAST_INFORMATION / block.units[self.order] ** 2)
        self.shares = [self._kept(fixed, least), self._kept(whole - fixed, 0.0 * least)]
        precision = sparse.csc_array(self.shares[0].own + self.shares[1].own + self.prior)
        self.factors = sparse.linalg.splu(
            precision, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )

    def _kept(self, share: Quadratic, least: np.ndarray) -> Quadratic:
        """In the kernel's order, with only the curvature that the kernel has room for, and with none negative."""
        own, coupling = share.own[self.order][:, self.order], share.coupling[self.order]
        if self.block.rotated:
            entries = sparse.tril(own, -1, "coo")
            entries.data = entries.data * (entries.col >= self.first[entries.row])
            own = entries + entries.T + sparse.diags_array(own.diagonal())
            return Quadratic(sparse.csr_array(own), coupling, share.gradient[self.order])
        levels, information = len(self.effects.levels), own.diagonal()
        informed = sparse.diags_array(1.0 * ((information > 0) | (np.arange(len(least)) >= levels)))
        own, coupling = informed @ own, informed @ coupling
        series = sparse.diags_array(information[:levels].clip(0))
        if self.block.border:
            edge = own[:levels, levels:].toarray()
            # Under a far wider prior than the present one, the coefficients must still have some curvature left.
            taken = edge.T @ sparse.linalg.splu(sparse.csc_array(series + 0.1 * self.prior[:levels, :levels])).solve(
                edge
            )
            corner = without_negative_curvature(own[levels:, levels:].toarray() - taken) + taken
            series = sparse.block_array([[series, edge], [edge.T, corner]])
        return Quadratic(sparse.csr_array(series + sparse.diags_array(least)), coupling, share.gradient[self.order])

    def _step(self, point: np.ndarray) -> np.ndarray:
        """From the block's point to its mean."""
        return self.factors.solve(sum(share.gradient for share in self.shares) - self.prior @ point[self.order])

    def z(self, point: np.ndarray) -> np.ndarray:
        upper, z = self.factors.U, np.empty(len(point))
        z[self.order] = -(upper @ self._step(point)) / np.sqrt(np.abs(upper.diagonal()))
        return z

    def integrated_out(self, point: np.ndarray) -> tuple[Any, np.ndarray]:
        """What the earlier blocks' curvature and gradient lose."""
        coupling = sparse.csc_array(self.shares[0].coupling + self.shares[1].coupling)
        pieces = [
            sparse.csc_array(coupling.T @ self.factors.solve(coupling[:, j : j + _COLUMNS_AT_ONCE].toarray()))
            for j in range(0, coupling.shape[1], _COLUMNS_AT_ONCE)
        ]
        return sparse.hstack(pieces, "csr") if pieces else sparse.csr_array((0, 0)), coupling.T @ self._step(point)

    @property
    def room(self) -> int:
        """How much of the chains it needs."""
        return int(np.sum(np.arange(len(self.first)) - self.first + 3))

    def hook(self, x: np.ndarray, earlier: np.ndarray, chain_start: int, room: int) -> Hook:
        """`earlier` are the members of the blocks before it, and `room` is where its stretch of the chains begins."""
        from salmonformula.kernels.factored import Factored, factored_block

        rows, levels = np.arange(len(self.first)), len(self.effects.levels)
        members, level = self.block.members[self.order], self.order - self.block.border
        starts = starts_of((rows - self.first + 1).tolist())
        base, curvature = starts[:-1] - self.first, np.zeros((2, starts[-1]))
        for kept, share in zip(curvature, self.shares, strict=True):
            entries = sparse.tril(share.own, format="coo")
            np.add.at(kept, (base[entries.row] + entries.col)[entries.data != 0], entries.data[entries.data != 0])
        data = Factored(
            members,
            np.where(self.follows, chain_start + level, -1),
            np.where(level >= 0, chain_start + levels + level, -1),
            self.first,
            base,
            curvature,
            np.array([share.gradient + share.own @ x[members] + share.coupling @ x[earlier] for share in self.shares]),
            stack([as_matrix(-share.coupling, earlier) for share in self.shares]),
            *self.dispersion,
            room,
        )
        return hook_to(factored_block, data)
