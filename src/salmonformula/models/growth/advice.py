"""What a growth model tells its user: its equations, its checks, and warnings about the data and the fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from salmonformula.errors import listing
from salmonformula.models.growth.steps import whole_life
from salmonformula.models.kind import Statistic
from salmonformula.predictors.draws import Draws
from salmonformula.predictors.slips import tell_of_far_times
from salmonformula.tables.times import far_times, lone_years

if TYPE_CHECKING:
    from salmonformula.models.growth.kind import Growth

_FAR_FROM_ZERO = 3.0  # sds, for the mean of a covariate of growth
_LEAST_REACHED = 0.7  # of Linf, by the oldest fish
_MOST_LOG_LINF_SD = 0.15


def equations(kind: Growth) -> list[str]:
    call, name, youngest = kind.call, kind.name, f"{kind.sketch.youngest:g}"
    centre = ("log(L)" if kind.on_logs else "L") + f" + [{name}]" * bool(kind.shift)
    lines = [f"{name} ~ {kind.family.name}({centre}, {', '.join(a.name for a in kind.family.auxiliaries)})"]
    first, boost = f"Linf * (1 - exp(-K * ({call.age} - t0)))", " * exp([growth])" * bool(kind.curve.growth)
    if not call.time and call.increment == "fabens":
        return [*lines, f"L = {first}"]
    rate = "K" if call.increment == "fabens" else f"K * ({call.age} - t0)"
    earlier = f"the same cohort's L one {call.time} earlier" if call.time else f"L at {call.age} - 1"
    lines += [
        f"L = {first}{boost}, at {call.age} {youngest}",
        f"L = before + (Linf - before) * (1 - exp(-{rate})){boost} when older, with before = {earlier}",
    ]
    where = f" of each {':'.join(call.by)}" * bool(call.by)
    own = f"L = start, a parameter for each cohort above {call.age} {youngest} in the first {call.time}{where}"
    return lines + [own] * bool(len(kind.curve.starts))


def statistics(kind: Growth) -> dict[str, Statistic]:
    """The ends of the age range, where a wrong curve or a spread that grows with age shows first."""
    low, high = np.quantile(kind.age, [0.1, 0.9], method="nearest")
    young, old = kind.age <= low, kind.age >= high
    return {
        "mean of the youngest": lambda y: y[..., young].mean(axis=-1),
        "mean of the oldest": lambda y: y[..., old].mean(axis=-1),
        "sd of the youngest": lambda y: y[..., young].std(axis=-1),
        "sd of the oldest": lambda y: y[..., old].std(axis=-1),
    }


def on_the_times(kind: Growth) -> None:
    """A far age decides the asymptote, and a year that is too early becomes the first of its site."""
    call, data = kind.call, kind.data
    tell_of_far_times(
        kind.plan, data, call.age_column, far_times(pd.to_numeric(data[call.age_column], "coerce").to_numpy(float))
    )
    if call.time:
        years = data[call.time].to_numpy(float)
        tell_of_far_times(kind.plan, data, call.time, far_times(years) or lone_years(years))


def on_the_data(kind: Growth) -> None:
    growth, far = kind.curve.growth, []
    for predictor in growth.predictors if growth else ():
        matrix = predictor.matrix(growth.frame[predictor.rows(growth.frame)])  # type: ignore[union-attr]
        for column, values in zip(predictor.columns, matrix.T, strict=True):
            if abs(values.mean()) > _FAR_FROM_ZERO * values.std() and not np.isin(values, (0, 1)).all():
                far.append(column.name)
    if far:
        kind.plan.tell(
            f"growth has no intercept, so Linf, K and t0 describe a year with {listing(dict.fromkeys(far))} at 0, far "
            "outside the data, and the coefficients must also account for the level of growth. "
            "Pass standardize=True, or use scale(), to compare with an average year."
        )
    if _has_two_ages(kind):
        kind.plan.tell(f"Two ages cannot show an asymptote, so {_RESTS}" if not _has_own_prior(kind) else _TWO_AGES)


_RESTS = (
    "Linf rests on the prior, and K and t0 with it. Lengths within the sampled ages are still sound. Add older fish, "
    'or say what is known of the species, as in priors=[sf.prior("normal(350, 30)", kind="Linf")].'
)
_TWO_AGES = "Two ages cannot show an asymptote, so Linf rests on the prior that you gave it."


def _has_two_ages(kind: Growth) -> bool:
    return bool(np.isin(kind.age, (kind.sketch.youngest, kind.sketch.oldest)).all())


def _has_own_prior(kind: Growth) -> bool:
    return any(not p.default_prior and "Linf" in (p.kind, p.part) for p in kind.plan.layout.parameters)


def on_the_fit(kind: Growth, draws: Draws) -> list[str]:
    if _has_two_ages(kind) or _has_own_prior(kind):
        return []
    frame = kind.steps.frame.iloc[:: max(1, len(kind.steps.frame) // 500)]
    linf, k, t0 = kind.curve.parameters(frame, draws)
    span, t0_weight = whole_life(np.array([kind.sketch.oldest]), kind.sketch.youngest, kind.call.increment)
    reached = float(np.median(-np.expm1(-k * (span - t0_weight * t0))))
    vague = float(np.median(np.log(linf).std(axis=0)))
    if vague < _MOST_LOG_LINF_SD and reached > _LEAST_REACHED or vague < _MOST_LOG_LINF_SD / 3:
        return []
    return [
        f"The ages ({kind.sketch.youngest:g} to {kind.sketch.oldest:g}) are too narrow, or the old fish too few, to "
        f"show an asymptote: the oldest have reached about {reached:.0%} of it. So {_RESTS}"
    ]
