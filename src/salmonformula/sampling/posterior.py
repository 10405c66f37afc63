"""A model's log posterior, packed for the compiled code."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from salmonformula.kernels import codes
from salmonformula.kernels.effects import Effects
from salmonformula.kernels.matrices import Matrix, end_to_end, stack, starts_of
from salmonformula.kernels.packing import Packed
from salmonformula.kernels.posterior import Centring, LinearPredictors, Target, expand, log_posterior
from salmonformula.kernels.reparameterisation import Reparameterisation
from salmonformula.kernels.scalars import JointPriors, Mixtures, Scalars
from salmonformula.kernels.softplus import Softplus
from salmonformula.kinds.likelihood import Likelihood
from salmonformula.predictors.effects import EffectSet
from salmonformula.predictors.layout import JointPrior, Layout, Parameter
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.spike import Candidate, SpikeSlab
from salmonformula.predictors.structures import StructuredSet
from salmonformula.priors.distributions import Distribution
from salmonformula.sampling.indices import check_indices
from salmonformula.sampling.ridges import ridge_transforms
from salmonformula.sampling.structures import chain_size, followed_dispersions, structured_priors_of

_NONE = np.zeros(0)
IDENTITY = Reparameterisation._make([np.zeros(1), *[_NONE] * 7, stack([]), stack([]), _NONE, _NONE])
NO_MIXTURES = Mixtures(np.zeros(1), _NONE, _NONE, _NONE, 0.0)
_DENSE_SHARE = 0.15  # of a column's entries; below it, visiting only those is faster


class Posterior:
    """The log density of the sampler's coordinates z. Until reparameterised, z is the unbounded parameters."""

    def __init__(self, layout: Layout, likelihood: Likelihood, target: Target) -> None:
        self.layout, self.likelihood, self.target = layout, likelihood, target
        self.packed = Packed(target)

    @classmethod
    def of(cls, layout: Layout, likelihood: Likelihood) -> Posterior:
        check_indices(layout, likelihood.linear_predictors)
        linear_predictors = [_centred(linear, layout.effects) for linear in likelihood.linear_predictors]
        linear_predictors = [linear.of_independent_levels(layout.effects) for linear in linear_predictors]
        links = np.array([codes.LINKS.index(linear.link) for linear in linear_predictors])
        followed = followed_dispersions(layout).values()
        target = Target(
            _scalars(layout, [p for p in layout.parameters if p.hyper or p.position in followed]),
            _scalars(layout, [p for p in layout.parameters if not (p.hyper or p.position in followed)]),
            _joint(layout.joint),
            NO_MIXTURES,
            _effects(layout),
            Centring(*np.reshape(layout.centring, (-1, 3)).T),
            ridge_transforms(layout),
            LinearPredictors(
                likelihood.starts,
                links,
                end_to_end([linear.offset for linear in linear_predictors]),
                stack(list(map(_matrix, linear_predictors))),
            ),
            IDENTITY,
            Softplus._make([_NONE] * 5),
            likelihood.kernel.address,
            likelihood.packed.address,
            with_effect_priors=True,
        )
        return cls(layout, likelihood, target)

    def changed(self, **fields: Any) -> Posterior:
        return Posterior(self.layout, self.likelihood, self.target._replace(**fields))

    def held_at_start(self, parameters: Sequence[Parameter]) -> Posterior:
        """With tight normal priors on some coefficients, about their starting values."""
        scalars = self.target.coefficients
        priors, arguments = scalars.priors.copy(), scalars.arguments.copy()
        for parameter in parameters:
            own = scalars.positions == parameter.position
            priors[own], arguments[own] = codes.NORMAL_PRIOR, (parameter.start, 0.1 * parameter.unit, 1)
        return self.changed(coefficients=scalars._replace(priors=priors, arguments=arguments))

    def with_mixtures(self, mixtures: Mixtures) -> Posterior:
        """Spike-and-slab priors in place of some coefficients' own."""
        scalars = self.target.coefficients
        priors = np.where(np.isin(scalars.positions, mixtures.positions), codes.FLAT_PRIOR, scalars.priors)
        joint = [left for prior in self.layout.joint if (left := prior.without(mixtures.positions))]
        return self.changed(mixtures=mixtures, coefficients=scalars._replace(priors=priors), joint=_joint(joint))

    def __call__(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density, up to a constant, and its gradient."""
        z, gradient, result = np.ascontiguousarray(z, float), np.empty(len(z)), np.empty(1)
        failed = log_posterior(len(z), z.ctypes.data, gradient.ctypes.data, result.ctypes.data, self.packed.address)
        return -np.inf if failed else float(result[0]), gradient

    def expand(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values at z (with partial correlations), and their unbounded coordinates."""
        z, result = np.ascontiguousarray(z, float), np.empty((2, len(z)))
        expand(len(z), result.size, z.ctypes.data, result.ctypes.data, self.packed.address)
        return result[0], result[1]


def mixtures_of(terms: Sequence[Candidate], select: SpikeSlab) -> Mixtures:
    scales, positions = np.concatenate([t.scales for t in terms]), np.concatenate([t.positions for t in terms])
    starts = starts_of([len(term.positions) for term in terms])
    return Mixtures(starts, positions, select.spike * scales, select.slab * scales, select.log_odds)


def _coded(layout: Layout, parameter: Parameter) -> tuple[int, tuple[float, ...]]:
    if parameter.joint:
        return codes.FLAT_PRIOR, (0, 1, 1)
    if parameter.prior.name == "lkj":
        owner = [effects for effects in layout.effects if effects.first_correlation <= parameter.position][-1]
        columns = np.tril_indices(owner.width, -1)[1]
        column = columns[(parameter.position - owner.first_correlation) % len(columns)]
        return codes.PARTIAL_CORRELATION_PRIOR, (parameter.prior.arguments[0] + (owner.width - 2 - column) / 2, 1, 1)
    return _code(parameter.prior)


def _code(prior: Distribution) -> tuple[int, tuple[float, ...]]:
    """A prior's code and its three arguments, location and scale first."""
    name, arguments = prior.name, prior.arguments
    if name == "student_t":
        return codes.STUDENT_PRIOR, (*arguments[1:], arguments[0])
    if name == "exponential":
        return codes.GAMMA_PRIOR, (1, arguments[0], 1)
    code = {
        "uniform": codes.FLAT_PRIOR,
        "constant": codes.CONSTANT_PRIOR,
        "normal": codes.NORMAL_PRIOR,
        "cauchy": codes.STUDENT_PRIOR,
        "logistic": codes.LOGISTIC_PRIOR,
        "double_exponential": codes.LAPLACE_PRIOR,
        "gamma": codes.GAMMA_PRIOR,
        "inv_gamma": codes.INVERSE_GAMMA_PRIOR,
        "lognormal": codes.LOGNORMAL_PRIOR,
        "beta": codes.BETA_PRIOR,
    }[name]
    return code, (*arguments, 1, 1)[:3]


def _scalars(layout: Layout, parameters: Sequence[Parameter]) -> Scalars:
    coded = [_coded(layout, parameter) for parameter in parameters]
    return Scalars(
        np.array([parameter.position for parameter in parameters]),
        np.array([code for code, _ in coded]),
        np.reshape([arguments for _, arguments in coded], (-1, 3)),
        np.array([parameter.prior.lower for parameter in parameters]),
        np.array([parameter.prior.upper for parameter in parameters]),
    )


def _joint(priors: Sequence[JointPrior]) -> JointPriors:
    coded = [_code(prior.prior) for prior in priors]
    return JointPriors(
        np.array([len(prior) for prior in priors]),
        np.array([code for code, _ in coded]),
        np.reshape([arguments for _, arguments in coded], (-1, 3)),
        stack([Matrix(prior.positions, prior.weights) for prior in priors]),
    )


def _centred(linear: LinearPredictor, sets: Sequence[EffectSet]) -> LinearPredictor:
    """The linear predictor as a function of the effects as they are sampled, with each slope's column centred."""
    gathers = list(linear.gathers)
    for effects in (effects for effects in sets if effects.slope_means):
        for positions, weights in linear.gathers:
            weights = weights * np.isin(positions, effects.positions[0])
            rows = weights != 0
            for k, mean in enumerate(effects.slope_means if rows.any() else (), 1):
                slopes = (positions + k * len(effects.levels)) * rows
                # Joined to the slope's own entries where it has some, so that it costs the sampler nothing.
                same = [j for j, (others, _) in enumerate(gathers) if np.array_equal(others * rows, slopes)]
                if same:
                    gathers[same[0]] = (gathers[same[0]][0], gathers[same[0]][1] - mean * weights)
                else:
                    gathers.append((slopes, -mean * weights))
    return replace(linear, gathers=tuple(gathers))


def _effects(layout: Layout) -> Effects:
    sets = layout.effects
    variants = [0 if isinstance(s, StructuredSet) else s.variants for s in sets]
    table = [
        (s.first, s.width, len(s.levels), count, s.first_sd, s.first_correlation, s.df or 0)
        for s, count in zip(sets, variants, strict=True)
    ]
    chain_starts = starts_of(list(map(chain_size, sets)))
    return Effects._make([
        *np.reshape(table, (-1, 7)).T,
        chain_starts,
        starts_of([len(s.levels) for s in sets]),
        end_to_end([s.level_variant for s in sets]),
        structured_priors_of(sets, chain_starts),
    ])  # fmt: skip


def compact(dense: np.ndarray, columns: np.ndarray) -> Matrix:
    """A matrix whose mostly empty columns are kept as scattered entries."""
    full = np.count_nonzero(dense, axis=0) > _DENSE_SHARE * len(dense)
    thin = dense[:, ~full]
    rows, places = np.nonzero(thin)
    return Matrix(columns[full], dense[:, full], rows, columns[~full][places], thin[rows, places])


def as_matrix(matrix: Any, columns: np.ndarray) -> Matrix:
    """The same for a matrix that may be sparse."""
    if not sparse.issparse(matrix):
        return compact(matrix, columns)
    matrix = matrix.tocsc()
    full = np.diff(matrix.indptr) > _DENSE_SHARE * matrix.shape[0]
    thin = matrix[:, ~full].tocoo()
    return Matrix(columns[full], matrix[:, full].toarray(), thin.row, columns[~full][thin.col], thin.data)


def _taking_turns(positions: np.ndarray) -> np.ndarray:
    """An order in which neighbours differ, since adding to one place again and again waits for each sum in turn."""
    order = np.argsort(positions, kind="stable")
    turn = np.arange(len(order)) - np.searchsorted(positions[order], positions[order])
    # Within stretches that fit the processor's cache.
    return order[np.lexsort((turn, order // 2048))]


def _matrix(linear: LinearPredictor) -> Matrix:
    matrix = compact(linear.dense, linear.columns)
    entries = [matrix[2:]]
    for positions, weights in linear.gathers:
        rows = np.flatnonzero(weights)
        rows = rows[_taking_turns(positions[rows])]
        entries.append((rows, positions[rows], weights[rows]))
    return Matrix(*matrix[:2], *(np.concatenate(arrays) for arrays in zip(*entries, strict=True)))
