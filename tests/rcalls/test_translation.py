"""What a call becomes, and what is refused."""

from pathlib import Path

import pandas as pd
import pytest

import salmonformula as sf
from salmonformula.predictors.specification import Specification
from salmonformula.rcalls import screened, translate

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")

DATA = pd.read_csv(Path(__file__).parent / "from_r" / "data.csv").assign(
    F=1.0, shape=2.0, stage=lambda table: pd.Categorical(table["gear"], ordered=True)
)


def read(call, **given):
    return translate(screened(call), Specification(call, DATA, **given))


@pytest.mark.parametrize(
    "call",
    [
        "glmer(count ~ x + (1 | site), d, poisson)",
        "library(lme4)\nm1 <- lme4::glmer(count ~ x +  # flow\n   (1 | site),\n  fam = 'poisson', d,\n)\nsummary(m1)",
        "> m = glmer(d$count ~ d[['x']] + (1 | d[, 'site']),\n+   family = stats::poisson(link = log))",
        "glmer(family = 'poisson'('log'), count ~ x + (1 | site), nAGQ = 0, weights = NULL) -> m",
        "f <- count ~ x + (1 | site); links <- poisson(); summary(m <- glmer(f, d, links))",
        "d |> glmer(formula = 'count ~ x + (1 | site)', family = poisson, data = _)",
        "with(d, glmer(as.formula(count ~ x + (1 | site)), family = list(family = 'poisson', link = 'log')))",
        "bf(count ~ x + (1 | site)) + poisson()",
        "brm(count ~ x + (1 | site), d, c('poisson', 'log'), sample_prior = 'yes', file = 'fit')",
        "gamm(count ~ x, list(site = pdIdent(~ 1)), NULL, poisson, d)",
        "gamm4(count ~ x, ~ (1 | site), poisson)",
        "glmmTMB(count ~ x + (1 | site), d, poisson, ~ 0, ~ gear, contrasts = list(gear = 'contr.treatment'))",
    ],
)
def test_one_model_in_many_spellings(call):
    spec = read(call)
    assert (spec.formula, spec.family, len(spec.data)) == ("count ~ x + (1 | site)", "poisson", len(DATA))


@pytest.mark.parametrize(
    ("call", "formula"),
    [
        ("lm(y ~ x * c(t - 5) + scale(z)[, 1])", "y ~ x * I(t - 5) + scale(z)"),
        ("lm(y ~ poly(x, 2, raw = F) + F)", "y ~ poly(x, 2, raw = FALSE) + F"),
        ("lm(y ~ .^2, d[c('y', 'x', 'w')], weights = w)", "y | precision(w) ~ (x + w)^2"),
        ("k <- 4; x <- 1; gam(y ~ s(x, k = k, by = NA), data = d)", "y ~ s(x, k = 4)"),
        ("lm(y ~ poly(x, deg = 2) * (z > 0), offset = offset(w))", "y ~ poly(x, degree = 2) * I(z > 0) + offset(w)"),
        ("lmer(y ~ (x || site))", "y ~ (x || site)"),
        ("lmer(y ~ (gear + x || site))", "y ~ (1 | site) + (0 + gear | site) + (0 + x | site)"),
        ("glmmTMB(y ~ (gear || site))", "y ~ (gear || site)"),
        ("glmmTMB(count ~ x, family = nbinom2, disp = ~ z)", "count ~ x\nshape_count ~ z"),
        ("gam(y ~ s(x) + s(t, bs = 'cc'), select = T, knots = list(t = seq(0, 30, len = 2)))",
         'y ~ s(x, select = TRUE) + s(t, bs = "cc", select = TRUE, knots = list(t = c(0, 30)))'),
        ("gam(y ~ s(x, by = stage))", "y ~ s(x, by = stage, first = FALSE)"),
        ("lme(y ~ 1, random = ~ x | site/gear)", "y ~ 1 + (x | site) + (x | site:gear)"),
        ("lme(y ~ 1, random = list(site = pdDiag(~ x), half = pdIdent(~ gear - 1)))",
         "y ~ 1 + (x || site) + (1 | site:half:gear)"),
        ("lme(y ~ 1, random = ~ 1 | site/gear, cor = corAR1(form = ~ t | site))",
         "y ~ 1 + (1 | site) + (1 | site:gear) + ar(time = t, gr = site:gear)"),
        ("gls(y ~ 1, cor = corARMA(p = 1), weights = varIdent(form = ~ 1 | half))",
         "y ~ 1 + ar()\nsigma ~ factor(half)"),
        ("gls(y ~ 1, cor = corExp(form = ~ x | site))", "y ~ 1 + car1(time = x, gr = site)"),
        ("brm(y ~ x, autocor = cor_ar(~ t | site))", "y ~ x + ar(time = t, gr = site)"),
        ("brm(y ~ (1 | site), cov_ranef = list(site = A))", "y ~ (1 | gr(site, cov = A))"),
        ("brm(bf(y | resp_se(w) ~ x) + lf(sigma ~ z))", "y | se(w) ~ x\nsigma ~ z"),
        ("brm(bf(y ~ a * x^b, a + b ~ 1, nl = TRUE))", "y ~ nl(a * x^b)\na ~ 1\nb ~ 1"),
        ("brm(bf(y ~ a * x, nl = TRUE) + nlf(a ~ exp(b)) + lf(b ~ z))", "y ~ nl(a * x)\na ~ nl(exp(b))\nb ~ z"),
        ("bf(mvbind(y, mass) ~ x, sigma = ~ z) + set_rescor(FALSE)", "y ~ x\nsigma_y ~ z\nmass ~ x\nsigma_mass ~ z"),
        ("brm(gear ~ x, family = categorical(refcat = 'rod'))", 'relevel(gear, ref = "rod") ~ x'),
    ],
)  # fmt: skip
def test_formulas(call, formula):
    assert read(call).formula == formula


@pytest.mark.parametrize(
    ("family", "ours"),
    [
        ("Gamma", "gamma(link = 'inverse')"),
        ("'Gamma'", "gamma"),
        ("brmsfamily('Gamma')", "gamma"),
        ("lognormal(link = 'identity', link_sigma = 'log')", "lognormal"),
        ("Beta('probit')", "beta(link = 'probit')"),
    ],
)
def test_the_links_of_brms(family, ours):
    assert read(f"brm(cover ~ x, d, {family})").family == ours


@pytest.mark.parametrize(
    ("data", "rows"),
    [
        ("d[d$x > 2 & !is.na(d$gappy), ]", (DATA["x"] > 2) & DATA["gappy"].notna()),
        ("d[-which(d$gappy > 2), ]", ~(DATA["gappy"] > 2)),
        ("subset(d, gappy <= 2, select = c(y, x))", DATA["gappy"] <= 2),
        ("d %>% filter(between(t, 2, 9), gear != 'rod') %>% droplevels", DATA.eval("2 <= t <= 9 and gear != 'rod'")),
        ("na.omit(d)", DATA["gappy"].notna()),
        ("na.omit(select(d, -gappy))", DATA["y"].notna()),
        ("d[complete.cases(d), ][1:3, ]", DATA["gappy"].notna() & (DATA["gappy"].notna().cumsum() <= 3)),
        ("mutate(d, a = 2 * t, b = a - 9) |> subset(b > 0)", DATA["t"] > 4),
    ],
)
def test_rows(data, rows):
    assert read(f"lm(y ~ x, {data})").data.index.tolist() == DATA.index[rows].tolist()


def test_lines_before_the_call_change_the_table_but_not_the_users():
    spec = read("d$x <- log(d$area)\nd$row <- factor(1:nrow(d))\nd <- arrange(d, site, -t)\nlm(y ~ x, d)")
    wanted = DATA.sort_values(["site", "t"], ascending=[True, False])
    assert spec.data.index.tolist() == wanted.index.tolist()
    assert spec.data["x"].to_numpy() == pytest.approx(wanted.eval("log(area)"))
    assert spec.data["row"].nunique() == len(DATA)
    assert "row" not in DATA
    assert DATA["x"].max() > 2


def test_an_added_family_is_for_every_response_of_its_sum():
    assert read("bf(w ~ x) + student + bf(count ~ x) + poisson").family == {"w": "poisson", "count": "poisson"}
    assert read("k <- bf(count ~ x) + poisson; brm(bf(y ~ x) + k)").family == {"count": "poisson"}


def test_the_times_of_ou_may_be_made_beforehand():
    assert "range" in set(sf.Model("d$day <- numFactor(d$t); glmmTMB(y ~ ou(day + 0 | site), d)", DATA).priors["kind"])


def test_brms_spells_a_category_without_its_punctuation():
    call = "brm(bf(gear ~ x, murodline ~ z), d, categorical, prior(normal(0, 2), coef = z, dpar = murodline))"
    priors = sf.Model(call, DATA.assign(gear=DATA["gear"].replace("rod", "rod_line"))).priors
    assert priors.index[priors["source"] == "user"].tolist() == [("gear[rod_line]", "z")]


def test_brms_uses_the_same_rows_for_every_response():
    assert len(read("bf(y ~ x) + bf(mass ~ gappy) + set_rescor(FALSE)").data) == DATA["gappy"].count()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("zeroinfl(count ~ x | z, d)", "zeroinfl() is not read"),
        ("step(lm(y ~ x))", "not step()"),
        ("lm(y ~ x); lm(y ~ z)", "second model"),
        ("lm(y ~ x data = d)", "missing comma"),
        ("lm(y ~ x, data = d", "never closed"),
        ("for (i in 1:2) lm(y ~ x)", "never run"),
        ("lm(y ~ x, family = poisson)", "no argument family"),
        ("glm(y ~ x, m = 1)", "could be mustart or model or method"),
        ("lm(form, d)", "form is a variable in your R session"),
        ("lm(y ~ x, d, weights = effort)", "'effort' is not a column"),
        ("lm(y ~ x, d, subset = x > limit)", "'limit' is not a column"),
        ("lm(y ~ x, d, subset = x)", "not TRUE or FALSE"),
        ("lm(y ~ x, d[1:999, ])", "not row numbers"),
        ("lm(y ~ x, subset(d, gear == 'Net'))", "No row is left"),
        ("lm(y ~ x, merge(d, e))", "merge(d, e) changes the data"),
        ("lm(y ~ x, d[, 1:3])", "not chosen by position"),
        ("levels(d$gear) <- c('a', 'b', 'c'); lm(y ~ gear, d)", "This assignment"),
        ("d %<>% filter(x > 0); lm(y ~ x, d)", "%<>% is not read"),
        ("options(contrasts = c('contr.sum', 'contr.poly')); lm(y ~ gear)", "contrasts"),
        ("lm(d$y ~ d$x, subset(d, z > 0))", "may have other rows"),
        ("lm(y ~ other$x, d)", "other is not the table"),
        ("lm(y ~ gear, contrasts = list(gear = contr.sum))", "contrasts = of lm()"),
        ("lm(y ~ gappy, na.action = na.fail)", "missing in gappy"),
        ("lm(cbind(y, z) ~ x)", "Several responses"),
        ("glm(count ~ (1 | site), poisson)", "Call glmer()"),
        ("glm(count ~ x, poisson, d, offset(log(area)))", "takes the offset for weights"),
        ("glm(count ~ x, quasipoisson)", "no posterior"),
        ("glm(cover ~ x, binomial)", "number of trials"),
        ("glm(seen ~ x, binomial(link = logexp(w)))", "logexp(w) is not supported"),
        ("glmer(count ~ (1 | site), family = nbinom2)", "family of glmmTMB()"),
        ("glmmTMB(y ~ exp(0 + x | site))", "structure exp()"),
        ("glmmTMB(y ~ x, map = list(beta = factor(NA)))", "map = of glmmTMB()"),
        ("glmmTMB(y ~ x, dispformula = ~ 0)", "no residual variance"),
        ("gam(y ~ s(x), sp = 0.1)", "sp = of gam()"),
        ("gam(count ~ s(x), poisson, scale = -1)", "quasi"),
        ("gam(count ~ s(x), ziP())", "ziP is not supported"),
        ("gam(list(y ~ s(x), ~ z), gaulss())", "list of formulas"),
        ("lme(y ~ x, d)", "needs its argument random"),
        ("lme(y ~ x, d, ~ 1 | site, corAR1(form = ~ 1 | gear))", "nested in them"),
        ("lme(y ~ x, d, list(site = pdCompSymm(~ gear - 1)))", "pdCompSymm()"),
        ("gls(y ~ x, d, corSpher(form = ~ x + z))", "corSpher()"),
        ("gls(y ~ x, d, corExp(form = ~ x + z))", "one variable"),
        ("gls(y ~ x, d, corARMA(p = 1, q = 1))", "moving averages"),
        ("gls(y ~ x, d, weights = varPower())", "fitted values"),
        ("gls(y ~ x, d, weights = varIdent(form = ~ 1 | gear, fixed = c(rod = 2)))", "fixed = of varIdent()"),
        ("brm(y ~ x, weights = w)", "no argument weights"),
        ("brm(y ~ x, sample_prior = 'only')", "ignores the data"),
        ("brm(y ~ x, stanvars = stanvar(1))", "No Stan code"),
        ("brm(y ~ x, prior = priors)", "priors is a variable"),
        ("brm(y ~ x, prior = prior(horseshoe(1)))", "horseshoe()"),
        ("brm(y ~ x, prior = prior(normal(0, 1), coef = z))", "no coef 'z'"),
        ("brm(y ~ x, prior = prior(normal(0, 1), dpar = sigma))", "no formula for 'sigma'"),
        ("brm(y ~ x, family = gaussian(link_sigma = 'identity'))", "link_sigma ="),
        ("brm(w ~ x, family = cumulative(threshold = 'equidistant'))", "threshold ="),
        ("brm(w ~ x, family = sratio)", "sratio is not supported"),
        ("brm(y ~ ar(t, site), family = student)", "student family"),
        ("brm(mvbind(y, z) ~ x)", "set_rescor(FALSE)"),
        ("brm(y ~ x, iter = 500, warmup = 1000)", "must exceed warmup"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(sf.SalmonFormulaError) as caught:
        sf.Model(call, DATA)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("lm(y ~ stage)", "polynomial contrasts"),
        ("lm(y ~ x * ordered(gear))", "polynomial contrasts"),
        ("lm(scale(y) ~ x, subset = z > 0)", "whole table"),
        ("gam(count ~ x, poisson, offset = log(area))", "leaves offset = out"),
        ("gls(y ~ x, d, corCompSymm(form = ~ 1 | site))", "cannot be negative"),
        ("gls(y ~ x, d, weights = varIdent(~ 1 | gear))", "does nothing"),
        ("brm(y ~ s(x), prior = prior(exponential(1), sds))", "another scale"),
    ],
)
def test_a_difference_from_r_is_a_warning(call, words):
    with pytest.warns(sf.SalmonFormulaWarning, match=words):
        read(call)
