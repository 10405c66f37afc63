"""A new kind of term is one class and one line in the table. Two toy kinds are held equal to terms that exist."""

import json

import numpy as np
import pandas as pd
import pytest
from small_models import unsampled

import salmonformula as sf
from salmonformula.predictors import terms
from salmonformula.predictors.linear import LinearPredictor
from salmonformula.predictors.terms.base import BoundCall
from salmonformula.priors.distributions import distribution
from salmonformula.sampling.posterior import Posterior


class Wave(BoundCall):
    """``wave(x)``: a sine and a cosine whose period is the range of the fitted x."""

    function = "wave"

    @classmethod
    def learn(cls, term, context):
        return {"period": float(np.ptp(context.finite(term.variables[0])))}

    def free_columns(self, frame):
        angle = 2 * np.pi * self.design.on(frame).finite(self.written.variables[0]) / self.learnt["period"]
        return np.column_stack([np.sin(angle), np.cos(angle)])

    def add_parameters(self, layout, part, frame, spread, widths):
        names, prior = [f"{self.written}[{name}]" for name in ("sin", "cos")], distribution("normal", 0, 1)
        self.positions = np.array([layout.add(part, name, "b", prior, start=0.0) for name in names])

    def linear_predictor(self, frame):
        return LinearPredictor(np.zeros(len(frame)), self.positions, self.free_columns(frame))


class Steps(BoundCall):
    """``steps(x)``: an effect for each whole number from 0, with one sd."""

    function = "steps"

    @classmethod
    def size(cls, term, context):
        return int(context.finite(term.variables[0]).max()) + 1, "Take wider steps"

    @classmethod
    def learn(cls, term, context):
        return cls.size(term, context)[0]

    def add_parameters(self, layout, part, frame, spread, widths):
        label, levels = self.written.label, list(map(str, range(self.learnt)))
        self.effects = layout.add_effects(part, label, levels, [[f"sd({label})"]], [spread])

    def linear_predictor(self, frame):
        return LinearPredictor.of(
            self.effects.positions[0][self.design.on(frame).finite(self.written.variables[0]).astype(int)]
        )


@pytest.fixture(autouse=True)
def table(monkeypatch):
    monkeypatch.setattr(terms, "KINDS", [terms.KINDS[0], Wave, Steps, *terms.KINDS[1:]])


@pytest.fixture
def data(survey):
    angle = 2 * np.pi * survey["z"] / np.ptp(survey["z"])
    return survey.assign(sine=np.sin(angle), cosine=np.cos(angle), y=survey["y"] + 2 * np.sin(angle))


def test_it_fits_predicts_prints_saves_and_loads(data, tmp_path, monkeypatch):
    fit = sf.fit("y ~ x + wave(z) + (1 | site)", data, seed=1, chains=2)
    priors = [sf.prior("normal(0, 1)", term=name) for name in ("sine", "cosine")]
    plain = sf.fit("y ~ x + sine + cosine + (1 | site)", data, priors=priors, seed=1, chains=2)
    ours, theirs = fit.summary().loc["y"], plain.summary().loc["y"]
    waves = ours.loc[["wave(z)[sin]", "wave(z)[cos]"], ["mean", "sd"]]
    np.testing.assert_allclose(waves, theirs.loc[["sine", "cosine"], ["mean", "sd"]], atol=0.02)

    new = data.head(5).assign(site="new")  # too few rows to learn the same period from
    draws = fit.posterior()["y"]
    by_hand = draws[["x", "wave(z)[sin]", "wave(z)[cos]"]].to_numpy() @ new[["x", "sine", "cosine"]].to_numpy().T
    np.testing.assert_allclose(fit.predict(new, groups=False)["mean"], draws["(Intercept)"].mean() + by_hand.mean(0))
    assert "[y] = (Intercept) + b * x + wave(z) + (1 | site)" in str(fit.model)
    assert "wave(z)[sin]" in str(fit)

    fit.save(tmp_path / "fit.nc")
    monkeypatch.setattr(Wave, "learn", lambda *_: pytest.fail("learnt again"))
    loaded = sf.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(fit.summary())
    assert loaded.predict(new, seed=1).equals(fit.predict(new, seed=1))


def test_it_is_lowered_to_pymc(data):
    lowered = sf.Model("y ~ wave(z)", data).to_pymc()
    level, waves, sigma = (next(v for v in lowered.free_RVs if word in v.name) for word in ("Inter", "wave", "sigma"))
    mean, sd = lowered["y"].owner.op.dist_params(lowered["y"].owner)
    values = {level: 10.0, waves: np.array([1.5, -0.4])}
    np.testing.assert_allclose(mean.eval(values, mode="FAST_COMPILE"), 10 + 1.5 * data["sine"] - 0.4 * data["cosine"])
    assert sd.eval({sigma: 2.0}, mode="FAST_COMPILE") == 2
    assert [float(p.eval(mode="FAST_COMPILE").max()) for p in waves.owner.op.dist_params(waves.owner)] == [0, 1]


def test_one_with_effects_has_the_density_of_its_twin(data):
    toy, twin = (sf.Model(f"count ~ x + {term}", data, family="poisson") for term in ("steps(age)", "(1 | age)"))
    z = np.random.default_rng(0).normal(0, 0.3, twin.layout.size)
    (ours, our_gradient), (theirs, their_gradient) = (Posterior.of(m.layout, m.likelihood)(z) for m in (toy, twin))
    assert ours == pytest.approx(theirs)
    np.testing.assert_allclose(our_gradient, their_gradient)


@pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
def test_the_shared_verbs_work_in_any_part_and_stage(data):
    formula = (
        "y ~ x + steps(age) + (1 | site)\nstage(age, young = 0:1, old = 2:3)\ny[old] ~ wave(z)\nsigma ~ wave(scale(x))"
    )
    fit = unsampled(sf.Model(formula, data))
    assert np.isfinite(fit.loo().elpd)
    for table in (fit.r2(), fit.check(), fit.predict(data.head(3), "sigma"), fit.group_effects()):
        assert np.isfinite(table.get("mean", table)).all(axis=None)
    assert fit.model.simulate(fit.posterior_means(), seed=1)["y"].notna().all()
    pd.testing.assert_frame_equal(fit.predict(data.head(3), "sigma"), fit.predict(part="sigma").head(3))
    assert "steps(age)" in fit.model._repr_html_()


def test_its_text_is_read_back():
    program = terms.parse("y ~ (1 | site) + wave(z, k = 2) + x + s(w) + wave(z, k = 2)")
    assert str(program) == "y ~ x + s(w) + wave(z, k = 2) + (1 | site)"
    assert terms.parse(str(program)) == program
    assert program.formulas[0].rhs.names() == ("x", "site", "w", "z")


def test_it_can_claim_a_name_that_is_otherwise_refused(monkeypatch):
    with pytest.raises(sf.SalmonFormulaError, match="not supported"):
        terms.parse("y ~ gp(x)")
    monkeypatch.setattr(Steps, "function", "gp")
    assert list(map(str, terms.parse("y ~ gp(x)").formulas[0].rhs.others)) == ["gp(x)"]


def test_its_columns_are_needed_like_any_others(data):
    with pytest.warns(sf.SalmonFormulaWarning, match=r"Dropped 1 row .* z \(1\)"):
        fit = unsampled(sf.Model("y ~ wave(z)", data.assign(z=data["z"].mask(data.index == 3))))
    with pytest.raises(sf.SalmonFormulaError, match="newdata has no column 'z'"):
        fit.predict({"x": [1]})


def test_a_model_without_it_saves_no_trace_of_it(data):
    assert "others" not in json.dumps(sf.Model("y ~ x + s(z) + (1 | site)", data).spec.state)


@pytest.mark.parametrize(
    ("rhs", "words"),
    [
        ("wave(z):x", r"wave\(\) must stand alone"),
        ("s(wave(z))", r"wave\(\) must stand alone"),
        ("wave(s(z))", r"s\(\) must stand alone"),
        ("(wave(z) | site)", "Only an intercept and fixed terms"),
        ("wave(3)", "needs a column"),
        ("wave(zz)", "no column 'zz'"),
        ("wave(z) + cosine", r"wave\(z\) is aliased with cosine"),
        ("wave(z) + wave(2 * z)", "aliased with another term"),
        ("steps(age * 1e6)", "too large a design.*Take wider steps"),
    ],
)
def test_the_shared_checks_apply_to_it(data, rhs, words):
    with pytest.raises(sf.SalmonFormulaError, match=words):
        sf.Model(f"y ~ {rhs}", data)


@pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
def test_it_is_plotted_reported_and_kept_by_the_simplifier(data, tmp_path, monkeypatch):
    monkeypatch.setattr(Steps, "function", "gp")
    steps = sf.simplify(sf.Model("y ~ x + noise + wave(z) + gp(age)", data), seed=1)
    assert steps.final.formula == "y ~ x + wave(z) + gp(age)"
    assert [axes.get_xlabel() for axes in steps.final.plot_effects().axes if axes.get_visible()] == ["x", "z", "age"]
    steps.report(tmp_path / "report.html")
    assert "depends on x, wave(z), and gp(age)" in (tmp_path / "report.html").read_text("utf-8")


def test_bambi_refuses_it_rather_than_leave_it_out(data):
    with pytest.raises(sf.SalmonFormulaError, match=r"no term such as wave\(z\).*to_pymc"):
        sf.Model("y ~ wave(z)", data).to_bambi()
