"""Any text ends in a model or in our own error."""

import json
import random
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import salmonformula as sf
from salmonformula.rcalls.signatures import FORMALS
from salmonformula.rcalls.syntax import TOKEN

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")

HERE = Path(__file__).parent / "from_r"
DATA = pd.read_csv(HERE / "data.csv").head(60)
CALLS = [
    *json.loads((HERE / "answers.json").read_text()),
    "brm(bf(fish ~ gear + (1 | site), zi ~ z) + zero_inflated_poisson(), d, control = list(adapt_delta = 1/2),"
    " iter = 500, prior = c(prior(normal(0, 1), coef = gearrod), set_prior('exponential(1)', class = 'sd', lb = 0)))",
    "brm(bf(y ~ a * x, a ~ 1, nl = TRUE, sigma = 2), prior = prior(normal(0, 1), nlpar = a), autocor = cor_ar(~ t))",
    "mvbf(bf(y ~ 0 + Intercept) + lf(sigma ~ x), bf(count | weights(w) ~ y, family = poisson), rescor = FALSE)",
    "d$u <- ifelse(is.na(d$gappy), NA, 1); k <- 4\nd %>% filter(u > 0) %>% gam(y ~ s(x, k = k), data = ., select = T)",
    "lme(y ~ x, arrange(d, t), list(site = pdBlocked(list(~ 1, pdDiag(~ x - 1)))), control = lmeControl(sigma = 1))",
    "lmer(y ~ (gear || site), select(na.omit(d), y, gear, site), subset = -c(1, 2), contrasts = list(gear = NULL))",
]
VALUES = [
    "NULL",
    "NA",
    "TRUE",
    "T",
    "0",
    "-1",
    "2.5",
    "1e999",
    "''",
    "'a'",
    "y",
    "gear",
    "d",
    ".",
    "~1",
    "~.",
    "y~x",
    "~x|site",
    "c()",
    "c(1,2)",
    "list()",
    "list(a=1)",
    "d$x",
    "d[1,]",
    "1:3",
    "log(0)",
    "poisson",
    "nb(1,2)",
    "corAR1()",
    "varComb()",
    "bf()",
    "prior()",
    "pdDiag()",
    "lf()",
    "s()",
    "cbind()",
    "cbind(y)",
    "(x|site)",
    "-x",
]


def tokens(text):
    return [match[0] for match in TOKEN.finditer(text)]


WORDS = sorted({word for call in CALLS for word in tokens(call)})


def mutated(rng):
    """A call with a few of its words changed, mostly so that it still parses."""
    words = tokens(rng.choice(CALLS))
    for _ in range(rng.randint(1, 2)):
        place, chance = rng.choice([j for j, word in enumerate(words) if word[0].isalnum()]), rng.random()
        if chance < 0.45:
            words[place] = rng.choice(VALUES)
        elif chance < 0.7:
            words[place] = rng.choice([word for word in WORDS if word[0].isalpha()])
        elif chance < 0.9:
            name = rng.choice(FORMALS.get(words[0], FORMALS["brm"]).split()[:20])
            words.insert(-1, f", {name} = {rng.choice(VALUES)}")
        else:
            words[rng.randrange(len(words))] = rng.choice(WORDS)
    return "".join(words)


def builds(text):
    with suppress(sf.SalmonFormulaError):
        return bool(str(sf.Model(text, DATA)))
    return False


@pytest.mark.parametrize("seed", range(4))
def test_a_garbled_call_is_a_model_or_our_own_error(seed):
    rng = random.Random(seed)
    assert 0 < sum(builds(mutated(rng)) for _ in range(150)) < 150


@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck), max_examples=200)
@given(st.sampled_from(list(FORMALS)), st.lists(st.sampled_from(WORDS + VALUES) | st.text(max_size=2), max_size=10))
def test_junk_is_a_model_or_our_own_error(function, junk):
    builds(f"{function}({''.join(junk)})")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lm(y ~ x" + " " * 50_000 + ")", "limit is 50,000"),
        ("lm(y ~ " + "(" * 99 + "x" + ")" * 99 + ")", "nests"),
        ("lm(y ~ x, d" + " |> na.omit()" * 2000 + ")", "chains"),
        ("lm(y ~ x, d" + "$a" * 9000 + ")", "chains"),
        ("lm(y ~ I(x" + " + x" * 9000 + "))", "chains"),
        ("brm(bf(y ~ x" + " + x" * 9000 + ", nl = TRUE))", "chains"),
        ("a <- d$x\n" + "a <- a + a\n" * 45 + "lm(y ~ a)", "too long"),
        ("a <- d$x\n" + "a <- a %>% pmax(., .)\n" * 45 + "lm(y ~ a)", "too long"),
        ("lm(y ~ " + " + ".join(f"I(x + {j})" for j in range(600)) + ")", "500 terms"),
    ],
    ids=range(9),
)
def test_the_limits_of_formulas_hold(text, words):
    with pytest.raises(sf.SalmonFormulaError, match=words):
        sf.Model(text, DATA)


def test_nothing_is_run(tmp_path):
    target = (tmp_path / "made").as_posix()
    assert builds(f"file.create('{target}')\nlm(y ~ x, d, method = file.create('{target}'))")
    assert not builds(f"lm(y ~ x + file.create('{target}'), d)")
    assert not list(tmp_path.iterdir())
