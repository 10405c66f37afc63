"""`Model`: a formula and its data, parsed and checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from salmonformula import lowering
from salmonformula.api.fit import Fit
from salmonformula.api.fitting import fit_from_pymc, fit_model
from salmonformula.api.keywords import refuse_unknown, with_pasted_settings
from salmonformula.errors import SalmonFormulaError
from salmonformula.errors.arguments import flag, seed_or_new
from salmonformula.families.records import Given
from salmonformula.kinds.bound import BoundModel
from salmonformula.kinds.description import describe
from salmonformula.lowering.limits import destination
from salmonformula.predictors.known_covariance import as_tables
from salmonformula.predictors.specification import Specification
from salmonformula.predictors.spike import SpikeSlab, as_spike_slab
from salmonformula.priors.chosen import Prior, as_priors
from salmonformula.rcalls import screened, translate
from salmonformula.results.recapture.lengths import grown_lengths
from salmonformula.sampling.settings import Settings, available_cores
from salmonformula.tables import as_table


class Model(BoundModel):
    """A formula bound to its data. Building one checks everything and compiles nothing.

    Parameters
    ----------
    formula
        One or more lines of R-style formula; see docs/formulas.md. Or a whole call of brm, glmmTMB, lmer, gam and
        the like, which is read and never run; see docs/from-brms.md.
    data
        A DataFrame or the path of a file. It is never changed.
    family
        A brms family name, such as "poisson" or "binomial(link = 'probit')", or what `custom_family` returns; or a
        dict of them by response.
    priors
        A list of `prior` results, to replace the defaults that ``print(model)`` shows.
    standardize
        Put numeric predictors on z-scores. Predictions and plots still use natural units.
    covariates
        A table to join on the columns that it shares with the data. For a mark-recapture model it may instead be a
        fitted growth model, which then gives the lengths of unseen fish.
    occasions, daily
        The further tables of a mark-recapture model.
    matrices
        By name, each known covariance that a term such as ``(1 | gr(species, cov = A))`` reads: a square table with
        the groups' names on its rows and columns.

    Examples
    --------
    >>> import salmonformula as sf
    >>> model = sf.Model("count ~ floods + (1 | catchment)", sf.datasets.recruitment(), family="negbinomial")
    >>> list(model.design("count").columns)
    ['(Intercept)', 'floods']
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        family: Given = None,
        priors: Prior | Iterable[Prior] | None = None,
        standardize: bool = False,
        covariates: Any = None,
        occasions: Any = None,
        daily: Any = None,
        matrices: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(formula, str):
            raise SalmonFormulaError(f'The formula comes first, as text such as "y ~ x", not {type(formula).__name__}.')
        script = screened(formula)  # so that a slip in the formula does not wait for a large file
        standardize, data = flag("standardize", standardize), as_table(data, keep_index=True)
        given = {"covariates": covariates, "occasions": occasions, "daily": daily}
        growth_fit = given.pop("covariates") if hasattr(covariates, "posterior_means") else None
        tables = {keyword: as_table(table, keyword) for keyword, table in given.items() if table is not None}
        tables |= as_tables(matrices)
        if growth_fit is not None:
            ungrown = Model.from_spec(Specification(formula, data, tables=dict(tables)))
            tables["covariates"] = grown_lengths(ungrown, growth_fit)
        family = dict(family) if isinstance(family, Mapping) else family
        spec = Specification(formula, data, family, as_priors(priors), standardize, tables)
        super().__init__(translate(script, spec) if script else spec)

    @with_pasted_settings
    def fit(
        self,
        draws: int = 1000,
        chains: int = 4,
        cores: int | None = None,
        seed: int | None = None,
        progress: bool = True,
        select: bool | SpikeSlab | Mapping[str, float] = False,
        *,
        warmup: int = Settings.warmup,
        target_accept: float = Settings.target_accept,
        backend: str = "compiled",
        thin: int = 1,
    ) -> Fit[Model]:
        """Sample the posterior with nutpie. The settings of a pasted call stand in for those that are not given.

        Parameters
        ----------
        draws, warmup
            Per chain: the draws to keep, and those before them that tune the sampler.
        seed
            The same seed gives the same numbers, on any number of cores.
        select
            True, or a `SpikeSlab`, puts spike-and-slab priors on the terms and reports their inclusion.
        target_accept
            Nearer to 1 means smaller steps and fewer divergences.
        backend
            "bambi" or "pymc" samples the model that `to_bambi` or `to_pymc` gives: the same posterior, more slowly.
        thin
            Take this many steps for each draw that is kept.

        Examples
        --------
        >>> import salmonformula as sf
        >>> fit = sf.Model("length ~ sediment + (1 | site)", sf.datasets.pathway()).fit(seed=1)
        """
        cores, progress = available_cores() if cores is None else cores, flag("progress", progress)
        settings = Settings(draws, chains, cores, seed_or_new(seed), progress, warmup, target_accept, backend, thin)
        fit = fit_model(self, settings, as_spike_slab(select))
        fit.warn()
        return fit

    def to_bambi(self) -> Any:
        """The same model as a `bambi.Model`, where Bambi can express it."""
        return lowering.to_bambi(self)

    def to_pymc(self) -> Any:
        """The same model as a `pymc.Model`."""
        return lowering.to_pymc(self)

    def from_pymc(self, idata: Any, graph: Any) -> Fit[Model]:
        """A fit from the draws of `to_pymc`'s graph, which you may have added to and sampled in any way.

        A verb that the changes could make wrong refuses, and says why; see docs/pymc.md.

        Parameters
        ----------
        idata
            What the sampler returned.
        graph
            The `pymc.Model` as it was sampled.
        """
        return fit_from_pymc(self, idata, graph)

    # The names under which the first release had these.
    plan = property(lambda self: self.builder)
    recipe = property(lambda self: self.spec)

    @classmethod
    def from_recipe(cls, recipe: Specification) -> Model:
        return cls.from_spec(recipe)

    def __repr__(self) -> str:
        return f"{describe(self.kind)}\n\n{destination(self)}"

    def _repr_html_(self) -> str:
        from salmonformula.report import model_html

        return model_html(self)


def fit(
    formula: str,
    data: Any,
    family: Given = None,
    priors: Prior | Iterable[Prior] | None = None,
    standardize: bool = False,
    covariates: Any = None,
    occasions: Any = None,
    daily: Any = None,
    matrices: Mapping[str, Any] | None = None,
    **sampling: Any,
) -> Fit[Model]:
    """Build a `Model` and fit it. The further keywords (`draws`, `seed`, `select`, ...) are those of `Model.fit`.

    Examples
    --------
    >>> import salmonformula as sf
    >>> fit = sf.fit("count ~ floods + offset(log(area)) + (1 | catchment/site)", sf.datasets.recruitment(),
    ...              family="zero_inflated_negbinomial", seed=1)
    >>> bool(fit.summary().loc[("count", "floods"), "upper"] < 0)
    True
    """
    refuse_unknown(sampling, Model.fit, Model)
    return Model(formula, data, family, priors, standardize, covariates, occasions, daily, matrices).fit(**sampling)
