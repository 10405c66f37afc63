"""The names that family= takes, and what is said of those that it does not."""

import pymc as pm
import pytest
from small_models import unsampled

import salmonformula as sf
from salmonformula.families import FAMILIES, family_named


@pytest.mark.parametrize(
    ("text", "own"),
    [
        ("nbinom2", "negbinomial"),
        ("nb(link = 'sqrt')", "negbinomial(link = 'sqrt')"),
        ("beta_family()", "beta"),
        ("betar", "beta"),
        ("betabinomial", "beta_binomial"),
        ("tw()", "tweedie"),
        ("t_family", "student"),
        ("truncated_nbinom2", "truncated_negbinomial"),
        ("zero_inflated_betabinomial('cloglog')", "zero_inflated_beta_binomial(link = 'cloglog')"),
        ("ziGamma", "hurdle_gamma(link = 'inverse')"),
        ('ziGamma(link = "log")', "hurdle_gamma"),
        ("inverse.gaussian", "inverse_gaussian(link = '1/mu^2')"),
        ("inverse_gaussian", "inverse_gaussian"),
    ],
)
def test_other_packages_names(text, own):
    assert str(family_named(text)) == str(family_named(own)) == own


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("poison", "Did you mean 'poisson'"),
        ("hurdle_gama", "Did you mean 'hurdle_gamma'"),
        ("nbinom3", "Choose from"),
        ("nbinomial", "Choose from"),
        ("com_poisson", "mu is near the mode"),
        ("truncated_genpois", "not supported"),
        ("quasipoisson", "no distribution"),
        ("hurdle_bernoulli", "cannot tell further zeros"),
        ("truncated_gaussian", r"trunc\(lb = 0\)"),
        ("zero_inflated_hurdle_poisson", "goes once"),
        ("hurdle_cumulative", "goes once"),
    ],
)
def test_what_is_refused_is_not_taken_for_another_family(text, words):
    with pytest.raises(sf.SalmonFormulaError, match=words):
        family_named(text)


def test_a_users_family_keeps_a_name_that_is_also_built_in(survey, monkeypatch, tmp_path):
    built_in = FAMILIES["exponential"]
    monkeypatch.setitem(FAMILIES, "exponential", built_in)
    unsampled(sf.Model("mass ~ x", survey, "exponential")).save(tmp_path / "ours.nc")
    own = sf.custom_family("exponential", lambda mu: pm.Exponential.dist(mu), "positive")
    assert family_named("exponential") is own
    unsampled(sf.Model("mass ~ x", survey, "exponential")).save(tmp_path / "theirs.nc")
    assert sf.load(tmp_path / "theirs.nc").model.kind.responses["mass"].family is own
    with pytest.raises(sf.SalmonFormulaError, match="has since taken that name"):
        sf.load(tmp_path / "ours.nc")
    FAMILIES["exponential"] = built_in
    with pytest.raises(sf.SalmonFormulaError, match="Define it again"):
        sf.load(tmp_path / "theirs.nc")
