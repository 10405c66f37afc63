"""How well a fit describes its own data: r², and posterior predictive checks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from salmonformula.kinds.kind import Kind
from salmonformula.predictors.draws import Draws
from salmonformula.results.intervals import summarise


def r2(kind: Kind, draws: Draws, prob: float) -> pd.DataFrame:
    observed = kind.completed(draws)
    table: dict[str, dict[str, float]] = {name: {} for name in observed}
    for label, used in {"conditional": draws, "marginal": draws.without_groups()}.items():
        for name, fitted in kind.fitted(used).items():
            if kind.categories(name):
                explained, residual = kind.responses[name].variances(used)  # type: ignore[attr-defined]
            else:
                explained, residual = fitted.var(axis=1), (observed[name] - fitted).var(axis=1)
            total = explained + residual
            row = summarise((explained / np.where(total > 0, total, 1.0))[:, None], prob).iloc[0]
            table[name] |= {label: row["mean"], f"{label}_lower": row["lower"], f"{label}_upper": row["upper"]}
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("part")


def check(kind: Kind, draws: Draws, prob: float) -> pd.DataFrame:
    observed, rows = kind.observed(), {}
    for name, replicates in kind.replicate(draws).items():
        for label, statistic in kind.statistics(name).items():
            seen, simulated = float(statistic(observed[name])), statistic(replicates)
            row = summarise(simulated[:, None], prob).iloc[0]
            # Ties count half, so that a statistic the model always matches does not look extreme.
            p_value = np.mean(simulated > seen) + 0.5 * np.mean(simulated == seen)
            rows[name, label] = [seen, row["mean"], row["lower"], row["upper"], p_value]
    index = pd.MultiIndex.from_tuples(list(rows), names=["part", "statistic"])
    return pd.DataFrame(list(rows.values()), index, ["observed", "mean", "lower", "upper", "p_value"])
