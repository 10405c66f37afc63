"""docs/regression.md, formulas.md and priors.md, against from_r/regression.R."""

from recipes.outside import Recipe, assert_recipe_holds, each, table

import salmonformula as sf

DATA = table("regression")
NEW = {"temp": [7, 11, 16], "river": ["Dee", "Usk", "Wye"], "depth": [20, 45, 90], "area": [1, 100, 300]}
PREDICTED = {"predicted": lambda fit: fit.predict(NEW)}
DENSITY = "temp + river + offset(log(area))"
KNOWN_SIGMA = sf.prior("constant(8)", kind="sigma")


def recipe(*arguments, **options):
    return Recipe(*arguments, **{"warns": r"^Dropped \d+ .*temp"} | options)


RECIPES = {
    "sigma formula": recipe("length ~ temp + river; sigma ~ depth + river"),
    "student": recipe("wild ~ temp + river", "student"),
    "nu formula": recipe("wild ~ temp + river; sigma ~ depth; nu ~ bank", "student"),
    "lognormal": recipe("mass ~ temp + river", "lognormal", derived=PREDICTED),
    "gamma": recipe("mass ~ temp + river; shape ~ river", "gamma"),
    "beta": recipe("cover ~ temp + river; phi ~ depth", "beta"),
    "bernoulli": recipe("state ~ temp + river", "bernoulli"),
    "binomial": recipe("back | trials(tagged) ~ temp + river + (1 | site)"),
    "negbinomial": recipe(f"fry ~ {DENSITY}; shape ~ river", "negbinomial"),
    "zero_inflated_poisson": recipe(
        f"parr ~ {DENSITY}; zi ~ depth + river", "zero_inflated_poisson", derived=PREDICTED
    ),
    "zero_inflated_negbinomial": recipe(
        "count ~ temp + offset(log(area)) + (1 | site); zi ~ depth; shape ~ river", "zero_inflated_negbinomial"
    ),
    "hurdle_poisson": recipe(f"parr ~ {DENSITY}; hu ~ depth + river", "hurdle_poisson", derived=PREDICTED),
    "hurdle_negbinomial": recipe(f"count ~ {DENSITY}", "hurdle_negbinomial", derived=PREDICTED),
    "counts without zeros": recipe(
        "parr ~ temp + offset(log(area))", "hurdle_poisson", data=DATA.query("parr > 0"), unanswered="hu"
    ),
    "nested and crossed": recipe("redds ~ temp + (1 | catchment/site) + (1 | year)", "poisson"),
    "correlated slopes": recipe("growth ~ temp + (temp | site)"),
    "uncorrelated slopes": recipe("growth ~ temp + (temp || site)"),
    "cor = FALSE": recipe("growth ~ temp + (temp | gr(site, cor = FALSE))", answer="uncorrelated slopes"),
    "a slope alone": recipe("growth ~ temp + (0 + temp | site)"),
    "an sd for each level": recipe("condition ~ temp + (1 | gr(site, by = bank))"),
    "student effects, df 3": recipe('fat ~ temp + (1 | gr(site, dist = "student"))'),
    "student effects, df 8": recipe('fat ~ temp + (1 | gr(site, dist = "student", df = 8))'),
    "one grouping of two": recipe(
        "redds ~ temp + (1 | catchment) + (1 | year)",
        "poisson",
        derived={"predicted": lambda fit: fit.predict(DATA.dropna()[:6], groups=["catchment"])},
        unanswered=".",
    ),
    "an offset of a log": recipe("log(mass) ~ temp + offset(log(length))"),
    "an offset on a logit": recipe(
        'cbind(back, lost) ~ temp + offset(qlogis(ifelse(river == "Usk", 0.5, 0.3)))',
        data=DATA.assign(lost=DATA["tagged"] - DATA["back"]),
        derived=PREDICTED,
    ),
    "standardize": recipe("length ~ temp * log(depth) + river", options={"standardize": True}),
    "a reference year": recipe('length ~ relevel(factor(year), ref = "2016")'),
    "unpenalised curves": recipe("length ~ ns(temp, df = 4) + poly(depth, 2)"),
    "a second table": recipe("length ~ temp + floods", options={"covariates": table("yearly")}),
    "stage as a term": recipe("length ~ stage * temp; stage(tagged, few = 3:5, some = 6:20, many = 21:40)"),
    "several responses": recipe(
        "length ~ temp + river; sigma_length ~ depth; mass ~ length; fat ~ temp", {"mass": "gamma"}
    ),
    "constants": recipe(
        f"fry ~ {DENSITY}",
        "negbinomial",
        {"priors": [sf.prior("constant(0.25)", term="temp"), sf.prior("constant(2)", kind="shape")]},
        unanswered="temp|shape",
    ),
    "informative priors": recipe(
        "length ~ temp",
        options={"priors": [sf.prior("normal(75, 0.3)", kind="Intercept"), sf.prior("normal(1, 0.1)"), KNOWN_SIGMA]},
        unanswered="sigma",
        warns="^Dropped|pull against your prior",
    ),
    "a bound": recipe(
        "length ~ temp",
        options={"priors": [sf.prior("normal(0, 100)", term="temp", ub=1.9), KNOWN_SIGMA]},
        unanswered="sigma|Intercept",
    ),
}


@each(RECIPES)
def test_recipe(name, recipe):
    assert_recipe_holds("regression", name, recipe, DATA)
