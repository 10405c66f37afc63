"""The checks of a growth model: of its rows and values before fitting, and of its asymptote and replicates after."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError, describe_row, listing
from salmonformula.formula import names
from salmonformula.kinds.growth.call import GrowthCall
from salmonformula.kinds.growth.cohorts import refuse_part_steps, years_since_first
from salmonformula.kinds.growth.curve import Curve
from salmonformula.kinds.growth.steps import Steps, whole_life
from salmonformula.kinds.kind import Statistic
from salmonformula.kinds.outcome import refuse_rows
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.model_builder import ModelBuilder
from salmonformula.predictors.slips import tell_of_far_times
from salmonformula.tables.times import far_times, lone_years

_FAR_FROM_ZERO = 3.0  # sds, for the mean of a covariate of growth
_LEAST_REACHED = 0.7  # of Linf, by the oldest fish
_MOST_LOG_LINF_SD = 0.15


def usable_rows(builder: ModelBuilder, call: GrowthCall, parts: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows to fit, those that can be placed in a cell, and the time since each one's site was first sampled."""
    data = builder.data
    response = names(builder.program.formulas[0].response)
    holes, since_first = builder.missing(data, parts, [*response, *call.columns]), np.zeros(len(data))
    placeable = ~holes[call.columns].any(axis=1).to_numpy()
    measured = placeable & ~holes[list(response)].any(axis=1).to_numpy()
    if call.time and measured.any():
        since_first[measured] = years_since_first(call, data[call.columns][measured])
        if holes[measured].any(axis=None):
            # A cohort's starting length is not grown, so its fish need none of growth's covariates.
            age = numeric(call.age, data, allow_missing=True)
            starting = measured & (since_first == 0) & (age > age[measured].min())
            others = builder.missing(data, [part for part in parts if part != "growth"], [*response, *call.columns])
            holes[starting] = others.reindex(columns=holes.columns, fill_value=False)[starting].to_numpy()
    return builder.complete_rows(holes), placeable, since_first


def check_values(builder: ModelBuilder, call: GrowthCall, data: pd.DataFrame, y: np.ndarray, age: np.ndarray) -> None:
    name = builder.part_names[0]
    if not (y > 0).all():
        if np.median(y) <= 0:
            refuse_rows(data, y <= 0, name, y, "a length must be above 0. Leave it empty if it was not measured")
        # Not an error, since a gaussian model can simulate such a length.
        builder.tell(
            f"'{name}' is 0 or less for {int((y <= 0).sum()):,} fish, first in "
            f"{describe_row(data, int(np.argmax(y <= 0)))}. If that means not measured, leave it empty."
        )
    refuse_rows(data, age < 0, call.age, age, "an age cannot be negative. Correct it or leave it empty")
    if np.ptp(age) == 0:
        raise SalmonFormulaError(
            f"'{call.age}' is {age[0]:g} for every fish, so there is no curve to fit. "
            f"For one age, use a regression such as `{name} ~ temp`."
        )
    if call.increment == "age" and not call.time:
        refuse_part_steps(data, call.age, age, 'increment = "age" goes in steps of 1')


def check_times(builder: ModelBuilder, call: GrowthCall, data: pd.DataFrame) -> None:
    """A far age decides the asymptote, and a year that is too early becomes the first of its site."""
    tell_of_far_times(
        builder, data, call.age_column, far_times(pd.to_numeric(data[call.age_column], "coerce").to_numpy(float))
    )
    if call.time:
        years = data[call.time].to_numpy(float)
        tell_of_far_times(builder, data, call.time, far_times(years) or lone_years(years))


def check_curve(builder: ModelBuilder, curve: Curve, age: np.ndarray) -> None:
    growth, far = curve.growth, []
    for predictor in growth.predictors if growth else ():
        matrix = predictor.matrix(growth.frame[predictor.rows(growth.frame)])  # type: ignore[union-attr]
        for column, values in zip(predictor.columns, matrix.T, strict=True):
            if abs(values.mean()) > _FAR_FROM_ZERO * values.std() and not np.isin(values, (0, 1)).all():
                far.append(column.name)
    if far:
        builder.tell(
            f"growth has no intercept, so Linf, K and t0 describe a year with {listing(dict.fromkeys(far))} at 0, far "
            "outside the data, and the coefficients must also account for the level of growth. "
            "Pass standardize=True, or use scale(), to compare with an average year."
        )
    if _has_two_ages(age):
        builder.tell(f"Two ages cannot show an asymptote, so {_RESTS}" if not _has_own_prior(builder) else _TWO_AGES)


_RESTS = (
    "Linf rests on the prior, and K and t0 with it. Lengths within the sampled ages are still sound. Add older fish, "
    'or say what is known of the species, as in priors=[sf.prior("normal(350, 30)", kind="Linf")].'
)
_TWO_AGES = "Two ages cannot show an asymptote, so Linf rests on the prior that you gave it."


def _has_two_ages(age: np.ndarray) -> bool:
    return bool(np.isin(age, (age.min(), age.max())).all())


def _has_own_prior(builder: ModelBuilder) -> bool:
    return any(not p.default_prior and "Linf" in (p.kind, p.part) for p in builder.layout.parameters)


def asymptote_warnings(
    builder: ModelBuilder, call: GrowthCall, curve: Curve, steps: Steps, age: np.ndarray, draws: Draws
) -> list[str]:
    if _has_two_ages(age) or _has_own_prior(builder):
        return []
    frame = steps.frame.iloc[:: max(1, len(steps.frame) // 500)]
    linf, k, t0 = curve.parameters(frame, draws)
    span, t0_weight = whole_life(np.array([age.max()]), age.min(), call.increment)
    reached = float(np.median(-np.expm1(-k * (span - t0_weight * t0))))
    vague = float(np.median(np.log(linf).std(axis=0)))
    if vague < _MOST_LOG_LINF_SD and reached > _LEAST_REACHED or vague < _MOST_LOG_LINF_SD / 3:
        return []
    return [
        f"The ages ({age.min():g} to {age.max():g}) are too narrow, or the old fish too few, to "
        f"show an asymptote: the oldest have reached about {reached:.0%} of it. So {_RESTS}"
    ]


def age_statistics(age: np.ndarray) -> dict[str, Statistic]:
    """The ends of the age range, where a wrong curve or a spread that grows with age shows first."""
    low, high = np.quantile(age, [0.1, 0.9], method="nearest")
    young, old = age <= low, age >= high
    return {
        "mean of the youngest": lambda y: y[..., young].mean(axis=-1),
        "mean of the oldest": lambda y: y[..., old].mean(axis=-1),
        "sd of the youngest": lambda y: y[..., young].std(axis=-1),
        "sd of the oldest": lambda y: y[..., old].std(axis=-1),
    }
