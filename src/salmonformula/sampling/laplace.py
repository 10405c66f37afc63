"""Build a `kernels.reparameterisation` from the Laplace approximation at a point, last block first."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from salmonformula.kernels.hooks import Hook
from salmonformula.kernels.matrices import Matrix, end_to_end, stack, starts_of
from salmonformula.kernels.reparameterisation import Reparameterisation
from salmonformula.kernels.softplus import Softplus
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.structures import SeriesSet, StructuredSet
from salmonformula.sampling.curvature import (
    LEAST_INFORMATION,
    Block,
    blocks_of,
    bordered,
    measure,
    without_negative_curvature,
)
from salmonformula.sampling.factored import Dispersion, FactoredBlock, Quadratic
from salmonformula.sampling.posterior import Posterior, as_matrix
from salmonformula.sampling.structures import followed_dispersions

_FAR = 16.0  # the log of a variance so large that the data say nothing


@dataclass(frozen=True, eq=False)
class _Placed:
    members: np.ndarray
    sd_entry: np.ndarray
    information: np.ndarray
    pull: np.ndarray
    coupling: Matrix
    rotation: Matrix


_NOTHING = Matrix(np.zeros(0), np.zeros((0, 0)))
_BY_HOOK = _Placed(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0), _NOTHING, _NOTHING)


def reparameterised_at(posterior: Posterior, x: np.ndarray) -> tuple[Posterior, np.ndarray]:
    """The posterior reparameterised around the unbounded point x, and that point in the new coordinates."""
    elimination = _Elimination(posterior, blocks_of(posterior.layout), x)
    blocks, effects = elimination.blocks.copy(), posterior.target.effects
    placed: list[_Placed] = []
    hooks, chain_starts = [], effects.chain_starts.tolist()
    starts = starts_of([len(block.members) for block in blocks])
    for item in [elimination.remove_last() for _ in blocks][::-1]:
        if isinstance(item, FactoredBlock):
            earlier = elimination.order[: starts[len(placed)]]
            hooks.append(item.hook(x, earlier, chain_starts[item.block.effect_set], chain_starts[-1]))
            chain_starts.append(chain_starts[-1] + item.room)
        else:
            hooks.append(Hook())
        placed.append(_BY_HOOK if isinstance(item, FactoredBlock) else item)
    transform = Reparameterisation(
        starts_of([len(item.members) for item in placed]),
        np.array([block.effect_set for block in blocks]),
        np.array([block.effect_number for block in blocks]),
        np.array([block.rotated for block in blocks]),
        end_to_end([item.members for item in placed]),
        end_to_end([item.sd_entry for item in placed]),
        end_to_end([item.information for item in placed]),
        end_to_end([item.pull for item in placed]),
        stack([item.coupling for item in placed]),
        stack([item.rotation for item in placed]),
        np.array([hook.code for hook in hooks]),
        np.array([hook.data for hook in hooks], object),  # as objects, which keep their data alive
    )
    effects = effects._replace(chain_starts=np.array(chain_starts))
    return posterior.changed(transform=transform, effects=effects), elimination.z


def with_softplus(reparameterised: Posterior, z: np.ndarray) -> tuple[Posterior, np.ndarray]:
    """The posterior with each sd on the scale of `kernels.softplus`, and where z lies on it."""
    layout = reparameterised.layout
    heights: dict[int, float] = {}
    unbounded = {p.position for p in layout.parameters if p.prior.upper == np.inf and p.prior.name != "constant"}
    for effects in layout.effects:
        for variant, levels in enumerate(np.bincount(effects.level_variant).tolist()):
            # As a multiple of the sd at z. The log scale suits a heavy right tail, as of a smooth or of few levels.
            height = (1.5 if effects.smooth else 0.3) + 80.0 / max(levels, 1) ** 2
            heights |= {position: height for position in effects.sd_positions(variant) if position in unbounded}
    heights |= {p: 0.5 for p in followed_dispersions(layout).values() if layout.at(p).kind in ("sigma", "shape")}
    positions, multiples, moved = np.array(list(heights), np.int64), np.array(list(heights.values())), z.copy()
    moved[positions] = np.log(np.expm1(1.0 / multiples))
    powers = np.array([-2.0 if layout.at(position).kind == "shape" else 1.0 for position in positions])
    leaders, slopes = positions.copy(), np.zeros(len(positions))
    for effects in (e for e in layout.effects if isinstance(e, SeriesSet) and e.first_sd in heights):
        own = positions == effects.first_sd
        leaders[own], slopes[own] = effects.first_correlation, _rise(reparameterised, z, effects)
    log_scales = z[positions] + powers * np.log(multiples) - slopes * z[leaders]
    return reparameterised.changed(softplus=Softplus(positions, log_scales, leaders, slopes, powers)), moved


def _rise(reparameterised: Posterior, z: np.ndarray, series: SeriesSet) -> float:
    """How fast a series' log sd rises with its correlation's coordinate, as it does when the data show its steps."""
    step = 0.1 * (np.arange(len(z)) == series.first_sd)
    own, mixed = (reparameterised(z - step)[1] - reparameterised(z + step)[1])[series.hyperparameters] / 0.2
    return float(np.clip(-mixed / own, -0.5, 0.5)) if own > 1 and np.isfinite(own + mixed) else 0.0


def smooth_information(posterior: Posterior, x: np.ndarray, smooths: list[EffectSet]) -> np.ndarray:
    """The likelihood's curvature in some smooths' penalised coefficients, with all else integrated out."""
    blocks = blocks_of(posterior.layout)
    by_first = {int(block.members[0]): block for block in blocks}
    wanted = [by_first[effects.first] for effects in smooths]
    others = [block for block in blocks if block not in wanted]
    elimination = _Elimination(posterior, [*wanted, *others], x)
    while len(elimination.blocks) > len(wanted):
        elimination.remove_last()
    return elimination.curvature.toarray() if sparse.issparse(elimination.curvature) else elimination.curvature


class _Elimination:
    """The Laplace approximation of the blocks that remain, with the later ones integrated out at the present sds."""

    def __init__(self, posterior: Posterior, blocks: list[Block], x: np.ndarray, follow: bool = True) -> None:
        self.x, self.z, self._measured = x, x.copy(), blocks
        self.blocks, self.followed = (
            list(bordered(posterior.layout, blocks)),
            followed_dispersions(posterior.layout) if follow else {},
        )
        self.posterior, self.values = posterior, posterior.expand(x)[0]
        self.order = np.concatenate([block.members for block in blocks])
        self.point = x[self.order]
        self.gradient, curvature = measure(posterior, blocks, x)
        self.curvature: Any = curvature  # sparse until only rotated blocks remain

    def remove_last(self) -> _Placed | FactoredBlock:
        block = self.blocks.pop()
        if block.rotated and sparse.issparse(self.curvature):
            self.curvature = without_negative_curvature(self.curvature.toarray())
        effects = self.posterior.layout.effects[block.effect_set] if block.effect_set >= 0 else None
        return self._remove_structured(block, effects) if isinstance(effects, StructuredSet) else self._remove(block)

    def _last_rows(self, size: int) -> Quadratic:
        rows, start = sparse.csr_array(self.curvature[-size:]), len(self.gradient) - size
        return Quadratic(rows[:, start:], rows[:, :start], self.gradient[start:])

    def _moved(self, block: Block, position: int, step: float) -> Quadratic:
        """The rows of the block that is being removed, had one coordinate been elsewhere."""
        moved = self.x + step * (np.arange(len(self.x)) == position)
        other = _Elimination(self.posterior, self._measured, moved, follow=False)
        while len(other.blocks) > len(self.blocks) + 1:
            other.remove_last()
        return other._last_rows(len(block.members))

    def _remove_structured(self, block: Block, effects: StructuredSet) -> FactoredBlock:
        whole, point = self._last_rows(len(block.members)), self.x[block.members]
        fixed, dispersion = whole, Dispersion()
        if (position := self.followed.get(block.effect_set)) is not None:
            here, beside = (rows.own.diagonal()[block.border :] for rows in (whole, self._moved(block, position, 1.0)))
            changes = beside[(here > 0) & (beside > 0)] / here[(here > 0) & (beside > 0)]
            steepness = 2.0 if self.posterior.layout.at(position).kind == "sigma" else 1.0
            change = float(np.median(changes)) if len(changes) else 1.0
            dispersion = Dispersion.measured(position, self.x[position], steepness, change)
            fixed = self._moved(block, position, _FAR / dispersion.power)
        factored = FactoredBlock(block, effects, self.values, whole, fixed, dispersion)
        start, (curvature, gradient) = len(self.gradient) - len(point), factored.integrated_out(point)
        self.curvature, self.gradient = self.curvature[:start, :start] - curvature, self.gradient[:start] - gradient
        self.z[block.members] = factored.z(point)
        return factored

    def _remove(self, block: Block) -> _Placed:
        size = len(block.members)
        start = len(self.gradient) - size
        own, coupling, gradient = self.curvature[start:, start:], self.curvature[start:, :start], self.gradient[start:]
        point, earlier = self.point[start : start + size], self.point[:start]
        precision, sd_entry, regression = self._prior(block, start)
        if block.rotated:
            information, rotation = _whiten(own, block.units) if block.effect_set < 0 else np.linalg.eigh(own)
            information, point = np.maximum(information, 0.0), np.linalg.solve(rotation, point)
            coupling, gradient, regression = (rotation.T @ item for item in (coupling, gradient, regression.toarray()))
        else:
            information, rotation = np.maximum(own.diagonal(), 0.0), np.zeros((size, 0))
            coupling = sparse.diags_array(1.0 * (information > 0)) @ coupling

        variance, prior_pull = 1.0 / (information + precision), precision * (point - regression @ earlier)

        def without_block(regression: Any) -> tuple[Any, np.ndarray]:
            weighted = sparse.diags_array(precision) @ regression
            joint = coupling - weighted
            shrunk = sparse.diags_array(variance) @ joint
            return (
                self.curvature[:start, :start] + regression.T @ weighted - joint.T @ shrunk,
                self.gradient[:start] + regression.T @ prior_pull - shrunk.T @ (gradient - prior_pull),
            )

        # What a correlated effect says of the ones before it grows as their sd shrinks. Counting on it would pull
        # that sd to zero, so the correlation is used only where it makes the reparameterisation more cautious.
        options = [without_block(weight * regression) for weight in ((1.0, 0.0) if block.effect_number else (0.0,))]
        parents = slice(start - block.effect_number * size, start)
        self.curvature, self.gradient = min(options, key=lambda option: option[0].diagonal()[parents].sum())
        self.z[block.members] = np.sqrt(variance) * (prior_pull - gradient)
        return _Placed(
            block.members,
            sd_entry,
            information,
            gradient + information * point + coupling @ earlier,
            as_matrix(-coupling, self.order[:start]),
            Matrix(np.arange(rotation.shape[1]), rotation),
        )

    def _prior(self, block: Block, start: int) -> tuple[np.ndarray, np.ndarray, Any]:
        """Each member's prior precision, the chain entry of its sd, and its regression on the earlier members."""
        size, k = len(block.members), block.effect_number
        if block.effect_set < 0:
            return np.zeros(size), np.zeros(size, int), sparse.csr_array((size, start))
        effects = self.posterior.layout.effects[block.effect_set]
        factors = np.array([
            self.values[effects.sd_positions(variant), None] * effects.factor_of_partials(self.values, variant)
            for variant in range(effects.variants)
        ])  # fmt: skip
        sd = factors[effects.level_variant, k, k]
        weights = -sd[:, None] * np.linalg.inv(factors)[effects.level_variant, k, :k]
        levels, parents = np.indices(weights.shape).reshape(2, -1)
        regression = sparse.csr_array((weights.ravel(), (levels, start - (k - parents) * size + levels)), (size, start))
        first = self.posterior.target.effects.chain_starts[block.effect_set]
        return sd**-2.0, first + (effects.level_variant * effects.width + k) * effects.width + k, regression


def _whiten(curvature: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whitening nearest to a plain rescaling, so that a skewed parameter keeps an axis of its own."""
    curvature = curvature + np.diag(LEAST_INFORMATION / units**2)
    size = np.sqrt(curvature.diagonal())
    strengths, directions = np.linalg.eigh(curvature / np.outer(size, size))
    return np.ones(len(units)), (directions / np.sqrt(np.maximum(strengths, 1e-14))) @ directions.T / size[:, None]
