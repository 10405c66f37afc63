"""A model that was read from a call, through the rest of the package."""

import pickle

import pytest
from small_models import unsampled

import salmonformula as sf
from salmonformula.cli import main
from salmonformula.selection.fitter import Fitter

CALL = "glm(mass ~ scale(x) + noise, Gamma, d, subset = x > -0.5, control = list(maxit = 50))"
BRM = "brm(y ~ x, d, iter = 700, warmup = 100, thin = 2, chains = 3, seed = 5, control = list(adapt_delta = 0.9))"


def test_print_shows_our_own_model(survey):
    model = sf.Model(CALL, survey)
    assert model.formula == "mass ~ scale(x) + noise"
    kept = f"Kept {(survey['x'] > -0.5).sum()} of 120 rows, by x > -0.5."
    for words in ("Read from glm()", """family="gamma(link = 'inverse')\"""", "Ignored: control = list(maxit", kept):
        assert words in str(model)
        assert words.partition('"')[0].partition(" >")[0] in model._repr_html_()
    assert kept in str(unsampled(model))


def test_print_of_a_fit_names_a_usual_link_too(survey):
    assert "Links: mass = log" in str(unsampled(sf.Model("mass ~ x", survey, "Gamma")))


def test_what_r_learnt_from_all_rows_survives_saving_and_simplifying(survey, tmp_path):
    model = sf.Model(CALL, survey)
    unsampled(model).save(tmp_path / "fit.nc")
    smaller = Fitter(model, None).reduced(sf.Model("mass ~ scale(x)", survey).builder.program)
    wanted = ((survey["x"] - survey["x"].mean()) / survey["x"].std())[survey["x"] > -0.5]
    for other in (sf.load(tmp_path / "fit.nc").model, pickle.loads(pickle.dumps(model)), smaller):
        assert other.design()["scale(x)"].to_dict() == pytest.approx(wanted.to_dict())
        assert "Read from glm()" in str(other)


@pytest.fixture
def settings(monkeypatch):
    """Those with which a model would be sampled."""

    def stop(model, settings, select):
        raise InterruptedError(settings)

    def of(model, *args, **given):
        with pytest.raises(InterruptedError) as caught:
            model.fit(*args, **given)
        return caught.value.args[0]

    monkeypatch.setattr("salmonformula.api.model.fit_model", stop)
    return of


def test_the_sampler_takes_the_settings_of_brms(survey, settings):
    used = settings(sf.Model(BRM, survey))
    assert (used.draws, used.warmup, used.thin, used.chains, used.seed, used.target_accept) == (300, 100, 2, 3, 5, 0.9)
    used = settings(sf.Model("brm(y ~ x, iter = 3000, cores = parallel::detectCores())", survey))
    assert (used.draws, used.warmup) == (1500, 1500)


def test_a_keyword_wins_even_at_its_default(survey, settings):
    used = settings(sf.Model(BRM, survey), 1000, chains=4, target_accept=0.8)
    assert (used.draws, used.chains, used.target_accept, used.seed) == (1000, 4, 0.8, 5)


def test_priors_from_python_join_and_replace_those_of_the_call(survey):
    call = """brm(y ~ x + z, prior = prior(normal(0, 2), lb = 0) + prior(normal(0, log(2)), coef = z) +
                                     prior(chi_square(4), sigma))"""
    assert sf.Model(call, survey).priors["prior"].tolist()[1:] == [
        "normal(0, 2), above 0",
        "normal(0, 0.693), above 0",
        "gamma(2, 0.5)",
    ]
    assert sf.Model(call, survey, priors=sf.prior("cauchy(0, 1)")).priors["prior"].iloc[1] == "cauchy(0, 1)"


def test_only_the_intercept_of_class_b_is_not_centred(survey):
    def intercept(call):
        model = sf.Model(call, survey)
        return model.priors["prior"].iloc[0], len(model.layout.centring)

    assert intercept("brm(y ~ z, prior = prior(normal(0, 3), Intercept))") == (
        "normal(0, 3), at the mean of the predictors",
        1,
    )
    assert intercept("brm(y ~ 0 + Intercept + z, prior = prior(normal(0, 3)))") == ("normal(0, 3)", 0)
    assert intercept("brm(bf(y ~ z, center = FALSE), prior = prior(normal(0, 3), coef = Intercept))")[1] == 0


def test_a_family_comes_from_one_place(survey):
    assert sf.Model("bf(count ~ x, zi ~ z)", survey, "zero_inflated_poisson").formula == "count ~ x\nzi ~ z"
    for call in ("glm(count ~ x)", "brm(count ~ x, family = poisson)"):
        with pytest.raises(sf.SalmonFormulaError, match="family="):
            sf.Model(call, survey, "negbinomial")


@pytest.mark.parametrize(
    ("keyword", "advice"), [("ziformula", "; zi ~ 1"), ("offset", r"\+ offset\("), ("drawz", "draws")]
)
def test_a_keyword_from_r_is_told_its_place(survey, keyword, advice):
    with pytest.raises(sf.SalmonFormulaError, match=advice):
        sf.fit("y ~ x", survey, **{keyword: "x"})


def test_the_command_line_takes_a_script_and_a_matrix(survey, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    survey.to_csv("survey.csv", index=False)
    (tmp_path / "kin.csv").write_text(",Dee,Usk,Wye\nDee,1,0.5,0\nUsk,0.5,1,0\nWye,0,0,1\n")
    (tmp_path / "model.R").write_text("library(brms)\nm <- brm(y ~ (1 | gr(river, cov = A)),\n data2 = list(A = kin))")
    assert main(["check", "model.R", "survey.csv", "--matrix", "A=kin.csv"]) == 0
    assert "known covariance" in capsys.readouterr().out
    assert main(["check", "model.R", "survey.csv", "--matrix", "kin.csv"]) == 1
    assert "--matrix A=" in capsys.readouterr().err
