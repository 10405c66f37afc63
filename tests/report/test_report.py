import base64
import copy
from html.parser import HTMLParser

import pytest

import salmonformula as sf
from salmonformula.report.methods import methods_paragraph
from salmonformula.report.words import model_sentences

QUICK = {"draws": 150, "chains": 2, "seed": 4}
SCRIPT = "Usk<script>alert(1)</script>"
FORMULAS = sf.datasets.FORMULAS
pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.images, self.styles, self._texts = [], [], {}, "", []
        self.feed(html)
        self.text = " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.append(tag)
        self.addresses += [attrs[name] for name in ("src", "href") if name in attrs]
        if tag == "img":
            self.images[attrs["alt"]] = base64.b64decode(attrs["src"].partition(",")[2])

    def handle_data(self, data):
        if self.cdata_elem == "style":
            self.styles += data
        else:
            self._texts.append(data)


def report_of(result, folder):
    result.report(folder / "report.html")
    return Page((folder / "report.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def fit(survey):
    data = survey.assign(river=survey["river"].replace("Usk", SCRIPT), x=survey["x"].mask(survey.index < 3))
    data = data.rename(columns={"noise": "<b>noise"})
    formula = "count ~ x + river + `<b>noise` + offset(log(area))"
    return sf.fit(formula, data, family="poisson", priors=[sf.prior("normal(0, 3)", term="x")], seed=4)


@pytest.fixture(scope="module")
def steps(survey):
    return sf.simplify(sf.Model("y ~ x + noise + z # a comment", survey), keep="z", seed=2)


@pytest.fixture(scope="module")
def page(fit, tmp_path_factory):
    return report_of(fit, tmp_path_factory.mktemp("report"))


def test_the_page_needs_nothing_else(page):
    assert all(address.startswith(("#", "data:image/png")) for address in page.addresses)
    assert "url(" not in page.styles
    assert list(page.images) == ["Coefficients", "Effects", "Predictive check", "Traces"]
    assert all(image.startswith(b"\x89PNG") for image in page.images.values())


def test_the_page_tells_what_was_done(fit, page):
    for expected in (
        "The response count has a Poisson distribution.",
        "log(mu) = [count]",
        "Dropped 3 rows of 120",
        "117 of the 120 rows",
        "We set the priors normal(0, 3) for x in count.",
        fit.diagnostics.verdict,
        f"{fit.summary().loc[('count', 'x'), 'mean']:.3f}",
        "the share of zeros of count",
        "4 chains of 1,000 draws",
        "seed 4",
        f"salmonformula {sf.__version__}",
    ):
        assert expected in page.text


def test_names_stay_text(fit, page):
    for shown in (page, Page(fit._repr_html_()), Page(fit.model._repr_html_())):
        assert not {"script", "b"} & set(shown.tags)
        assert f"river[{SCRIPT}]" in shown.text
        assert "<b>noise" in shown.text


def test_notebook_styles_keep_to_themselves(fit, steps):
    for result in (fit, fit.model, steps):
        rules = Page(result._repr_html_()).styles.split("}")[:-1]
        selectors = [selector.strip() for rule in rules for selector in rule.partition("{")[0].split(",")]
        assert selectors
        assert all(selector.startswith(".salmonformula") for selector in selectors)


def test_a_simplification_shows_its_rounds(steps, tmp_path):
    page = report_of(steps, tmp_path)
    for shown in (page, Page(steps._repr_html_())):
        for expected in (*steps.table().to_numpy().ravel(), *steps.rounds[0].changes, steps.rule, steps.caveat):
            assert expected in shown.text
    assert "We started from the formula y ~ x + noise + z and" in page.text
    assert "We kept z throughout" in page.text


def test_poor_convergence_and_selection_are_stated(survey):
    rough = sf.fit("y ~ x + noise", survey, draws=30, chains=2, seed=1, select=True)
    assert "have not converged" in Page(rough._repr_html_()).text
    assert "provisional" in methods_paragraph(rough)
    assert "spike-and-slab" in methods_paragraph(rough)


def test_a_loaded_fit_names_the_versions_that_made_it(fit):
    old = copy.copy(fit)
    old.versions = dict.fromkeys(["salmonformula", "python", "nutpie", "numba"], "0.0.7")
    assert "nutpie 0.0.7" in methods_paragraph(old)


def test_the_model_in_words(survey):
    formula = "count ~ poly(x, 2) + river + s(z) + offset(log(area)) + (x | site); zi ~ noise"
    assert model_sentences(sf.Model(formula, survey, family="zero_inflated_negbinomial")) == [
        "The response count has a zero-inflated negative binomial distribution.",
        "On the log scale, the linear predictor of count depends on x (quadratic), river (a factor with reference "
        "level Dee), and a penalised thin plate smooth of z. It has the offset log(area) and correlated random "
        "intercepts and slopes of x by site (12 levels).",
        "On the logit scale, the probability zi of an extra zero depends on noise.",
    ]


def test_a_bad_path_is_refused(fit, tmp_path):
    with pytest.raises(sf.SalmonFormulaError, match="does not exist"):
        fit.report(tmp_path / "absent" / "report.html")


def small_model(kind):
    if kind == "recapture":
        study = sf.datasets.recapture(occasions=8, new_fish=15)
        return sf.Model(FORMULAS[kind], study.captures, occasions=study.occasions, daily=study.daily)
    sizes = {
        "pathway": {"sites": 6, "years": 4},
        "lifecycle": {"sites": 2, "years": 7, "abundance": 0.3},
        "growth": {"sites": 2, "years": 7, "fish": 0.2},
    }
    return sf.Model(FORMULAS[kind], getattr(sf.datasets, kind)(**sizes[kind]))


@pytest.mark.parametrize(
    ("kind", "words", "figure"),
    [
        ("pathway", "the capture probability p depends on depth", "Effects on migrants"),
        ("lifecycle", "Ricker curve in the eggs laid", "Effects on survival"),
        ("growth", "von Bertalanffy curve in age", "Effects"),
        ("recapture", "daily survival depends on temp", "Effects on survival"),
    ],
)
def test_every_kind_has_a_report(kind, words, figure, tmp_path, monkeypatch):
    monkeypatch.setattr("salmonformula.plots.trace.MOST_PANELS", 2)  # traces are slow to draw, and alike for all kinds
    fitted = small_model(kind).fit(**QUICK)
    page = report_of(fitted, tmp_path)
    assert words in page.text
    assert "simulated" in page.text
    assert {figure, "Coefficients", "Predictive check", "Traces"} <= set(page.images)
    for shown in (page, Page(fitted._repr_html_()), Page(fitted.model._repr_html_())):
        assert all(term in shown.text for _, term in fitted.summary().index)
