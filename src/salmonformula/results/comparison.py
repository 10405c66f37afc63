"""Rank fits by LOO."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, listing, warn
from salmonformula.families import family_named
from salmonformula.kinds.categories.declared import category_family
from salmonformula.kinds.kind import Kind
from salmonformula.results.fitted import FittedModel
from salmonformula.results.loo import standard_error


def compare(fits: Mapping[str, FittedModel]) -> pd.DataFrame:
    """Rank fits of the same observations by LOO, best first.

    Parameters
    ----------
    fits
        Two or more fits by name.

    Returns
    -------
    DataFrame
        `elpd_diff` is each fit's loss against the best, and `se_diff` its standard error. `clearly_worse` marks a
        loss of more than 4 and more than two standard errors. `high_k` counts the units for which LOO is rough.

    Examples
    --------
    >>> import salmonformula as sf
    >>> data = sf.datasets.pathway()
    >>> fits = {rhs: sf.fit(f"length ~ {rhs} + (1 | site)", data, seed=1) for rhs in ["sediment", "depth"]}
    >>> sf.compare(fits).index[0]
    'sediment'
    """
    if not isinstance(fits, Mapping) or len(fits) < 2 or not all(isinstance(fit, FittedModel) for fit in fits.values()):
        raise SalmonFormulaError('compare() takes two or more fits by name, as in sf.compare({"full": a, "small": b}).')
    (first_name, first), *others = fits.items()
    for name, fit in others:
        _refuse_different_data(first_name, first, name, fit)
    for name, fit in fits.items():
        if not fit.converged:
            warn(f"'{name}' has not converged, so its place in the comparison is unreliable. Fit it again first.")
    loos = {name: fit.loo() for name, fit in fits.items()}
    best = max(loos.values(), key=lambda loo: loo.elpd)
    rows = [
        (loo.elpd, loo.se, loo.p, loo.elpd - best.elpd, standard_error(loo.elpd_i - best.elpd_i), loo.unreliable)
        for loo in loos.values()
    ]
    table = pd.DataFrame(rows, pd.Index(loos, name="model"), ["elpd", "se", "p", "elpd_diff", "se_diff", "high_k"])
    table.insert(5, "clearly_worse", -table["elpd_diff"] > np.maximum(4.0, 2.0 * table["se_diff"]))
    return table.sort_values("elpd", ascending=False, kind="stable")


def _comparable(ours: Kind, theirs: Kind, name: str) -> list[np.ndarray]:
    """Two fits may number the same categories in different orders, so those go by their labels."""
    values = [kind.observed()[name] for kind in (ours, theirs)]
    if not (ours.categories(name) and theirs.categories(name)):
        return values
    return [np.array(levels.labels)[levels.codes] for levels in (k.responses[name].levels for k in (ours, theirs))]  # type: ignore[attr-defined]


def _refuse_different_data(name: str, fit: FittedModel, other_name: str, other: FittedModel) -> None:
    ours, theirs, both = fit.model.kind, other.model.kind, f"'{name}' and '{other_name}'"
    observed, other_observed = ours.observed(), theirs.observed()
    if observed.keys() != other_observed.keys() or ours.unit != theirs.unit:
        raise SalmonFormulaError(
            f"{both} model different responses ({listing(observed)} by {ours.unit}; {listing(other_observed)} by "
            f'{theirs.unit}), so LOO cannot rank them. To compare y with log(y), fit y with family="lognormal".'
        )
    # The same numbers under other row labels are the same data; shuffled or dropped rows are not.
    if any(not np.array_equal(a, b) for a, b in (_comparable(ours, theirs, response) for response in observed)):
        raise SalmonFormulaError(
            f"{both} were fitted to different rows ({ours.describe_data()}; {theirs.describe_data()}) or values. "
            "Fit both to the same table, in the same order, after dropping the rows that either one cannot use."
        )
    for response in observed.keys() & ours.builder.families.keys() & theirs.builder.families.keys():
        families = [kind.builder.families[response] for kind in (ours, theirs)]
        if len({bool(category_family(family)) or family_named(family).discrete for family in families}) > 1:
            first, second = (family.partition("(")[0] for family in families)
            raise SalmonFormulaError(
                f"{both} treat {response} as {first} and as {second}. A probability and a density "
                "are not on one scale, so LOO cannot rank them. Compare their check() tables."
            )
