"""Spike-and-slab priors: each term is a mixture of a narrow normal and a wide one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real

import numpy as np

from salmonformula.errors import SalmonFormulaError, listing, suggest
from salmonformula.errors.arguments import check_share
from salmonformula.families.links import expit
from salmonformula.predictors.model_builder import ModelBuilder

_LEAST_SWITCHES = 20
_UNDECIDED = 0.02  # an inclusion probability at least this far from 0 and 1 should be reached by switching


@dataclass(frozen=True)
class SpikeSlab:
    """The settings of ``select=``.

    Parameters
    ----------
    spike, slab
        The two sds, as the change in the linear predictor for one sd of the term's column. For a gaussian, student
        or lognormal response that change is counted in sds of the (log) response.
    inclusion
        The prior probability that a term is in the slab.

    Examples
    --------
    >>> import salmonformula as sf
    >>> fit = sf.fit("length ~ sediment + depth + (1 | site)", sf.datasets.pathway(), seed=1,
    ...              select=sf.SpikeSlab(spike=0.01, inclusion=0.3))
    >>> "inclusion" in fit.summary()
    True
    """

    spike: float = 0.02
    slab: float = 0.5
    inclusion: float = 0.5

    def __post_init__(self) -> None:
        check_share("inclusion", self.inclusion)
        if not (isinstance(self.spike, Real) and isinstance(self.slab, Real) and 0 < self.spike < self.slab < np.inf):
            raise SalmonFormulaError(f"The sds must be 0 < spike < slab, not spike={self.spike!r}, slab={self.slab!r}.")

    @property
    def log_odds(self) -> float:
        return float(np.log(self.inclusion / (1.0 - self.inclusion)))


def as_spike_slab(select: object) -> SpikeSlab | None:
    if isinstance(select, Mapping):
        known = [field.name for field in fields(SpikeSlab)]
        for key in select.keys() - set(known):
            raise SalmonFormulaError(f"select= has no setting '{key}'. {suggest(str(key), known)}")
        return SpikeSlab(**select)
    if select is None or isinstance(select, bool | np.bool_):
        return SpikeSlab() if select else None
    if not isinstance(select, SpikeSlab):
        raise SalmonFormulaError(f"select= takes True or sf.SpikeSlab(spike=, slab=, inclusion=), not {select!r}.")
    return select


@dataclass(frozen=True, eq=False)
class Candidate:
    """A term under selection. Its columns share one indicator."""

    part: str
    label: str
    positions: np.ndarray
    scales: np.ndarray  # the coefficient of each column that moves the predictor by one spread per sd

    def slab_share(self, values: np.ndarray, select: SpikeSlab) -> np.ndarray:
        """The chance of the slab given the coefficients; its posterior mean is the inclusion probability."""
        squares = ((values[..., self.positions] / self.scales) ** 2).sum(axis=-1)
        odds = 0.5 * squares * (select.spike**-2 - select.slab**-2) - len(self.positions) * np.log(
            select.slab / select.spike
        )
        return expit(select.log_odds + odds)


def candidates(builder: ModelBuilder) -> list[Candidate]:
    """Every fixed term, but for those that act as intercepts and those with a prior from the user."""
    found, parameters = [], {parameter.position: parameter for parameter in builder.layout.parameters}
    for part in builder.parts:
        for predictor in part.predictors:
            matrix = predictor.matrix(part.frame[predictor.rows(part.frame)])
            for term in predictor.line.rhs.terms:
                own = [j for j, column in enumerate(predictor.columns) if column.term == term]
                positions = predictor.positions[own]
                if all(parameters[p].default_prior and p not in part.level_positions for p in positions):
                    sd = matrix[:, own].std(axis=0)
                    size = np.where(sd > 0, sd, np.abs(matrix[0, own]))
                    found.append(Candidate(predictor.line.label, term.label, positions, part.spread / size))
    if not found:
        raise SalmonFormulaError("select= found no term to select: the formula has none without a prior of your own.")
    return found


def mixing_problems(terms: Sequence[Candidate], values: np.ndarray, select: SpikeSlab) -> list[str]:
    """A warning for the terms whose chains seldom cross between spike and slab although both are likely."""
    stuck = []
    for term in terms:
        share = term.slab_share(values, select)
        switches = np.count_nonzero(np.diff(share > 0.5, axis=1))
        in_slab = (share > 0.5).mean()
        undecided = _UNDECIDED < in_slab < 1 - _UNDECIDED and switches < _LEAST_SWITCHES
        if undecided or (switches == 0 and _other_side_is_likely(term, values, select, in_slab == 1)):
            stuck.append(f"{term.part} {term.label}")
    if not stuck:
        return []
    return [
        f"The chains seldom or never moved between spike and slab for {listing(stuck)}, so the inclusion probability "
        "is unreliable. Try a wider spike, as in select=sf.SpikeSlab(spike=0.05), or more draws=."
    ]


def _other_side_is_likely(term: Candidate, values: np.ndarray, select: SpikeSlab, in_slab: bool) -> bool:
    """Whether chains that never switched should have."""
    if not in_slab:
        return True  # draws from inside the spike say nothing of how likely the slab is
    # The spike's odds by the Savage-Dickey ratio, from a normal approximation of the draws.
    scaled = (values[..., term.positions] / term.scales).reshape(-1, len(term.positions))
    mean, covariance = scaled.mean(axis=0), np.atleast_2d(np.cov(scaled.T)) + select.spike**2 * np.eye(scaled.shape[1])
    log_ratio = -0.5 * (mean @ np.linalg.solve(covariance, mean) + np.linalg.slogdet(covariance / select.slab**2)[1])
    return bool(expit(log_ratio - select.log_odds) > _UNDECIDED)
