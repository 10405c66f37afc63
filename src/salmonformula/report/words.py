"""A model in plain sentences."""

from __future__ import annotations

from collections.abc import Iterable

from salmonformula.formula import Call, Term, names
from salmonformula.kinds.bound import BoundModel
from salmonformula.predictors.part import Part
from salmonformula.predictors.predictor import Predictor

_FAMILIES = {
    "zero_inflated_": "zero-inflated ",
    "hurdle_": "hurdle ",
    "truncated_": "zero-truncated ",
    "zero_one_inflated_": "zero-one-inflated ",
    "beta_binomial": "beta-binomial",
    "skew_normal": "skew-normal",
    "inverse_gaussian": "inverse Gaussian",
    "lognormal_by_mean": "lognormal",
    "nbinom1": "negative binomial (NB1)",
    "compois": "Conway-Maxwell-Poisson",
    "tweedie": "Tweedie",
    "scat": "scaled t",
    "negbinomial": "negative binomial",
    "poisson": "Poisson",
    "gaussian": "normal",
    "student": "Student-t",
    "bernoulli": "Bernoulli",
    "cumulative": "cumulative-link ordinal",
}
_PARTS = {
    "N": "the abundance N",
    "p": "the capture probability p",
    "zi": "the probability zi of an extra zero",
    "hu": "the probability hu of a zero",
    "sigma": "the residual spread sigma",
    "shape": "the shape parameter",
    "survival": "survival",
    "recruits": "recruitment",
    "growth": "the growth increment",
    "Linf": "the asymptotic length Linf",
    "K": "the growth rate K",
}
_CURVES = {"ricker": "Ricker", "beverton_holt": "Beverton-Holt", "vonbertalanffy": "von Bertalanffy"}
_DEGREES = {1: "linear", 2: "quadratic", 3: "cubic"}


def joined(items: Iterable[object]) -> str:
    *most, last = map(str, items)
    return f"{', '.join(most)}{',' * (len(most) > 1)} and {last}" if most else last


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def model_sentences(model: BoundModel) -> list[str]:
    """The distributions, the curves, and then a sentence for each line of the formula."""
    builder, sentences = model.builder, []
    for name, family in builder.families.items():
        family = family.partition("(")[0]  # the link comes with the formula
        for ours, usual in _FAMILIES.items():
            family = family.replace(ours, usual)
        sentences.append(f"{capital(_subject(model, name))} has a {family} distribution.")
        if outcome := getattr(getattr(model.kind, "responses", {}).get(name), "outcome", None):
            sentences += [f"It {words}." for words in outcome.additions.in_words()]
    for name, formula in zip(builder.part_names, builder.program.formulas, strict=True):
        for call in formula.rhs.specials:
            if call.func == "nl":
                link = next((part.link for part in builder.parts if part.name == name), "identity")
                scale = f"on the {link} scale, " * (link != "identity")
                sentences.append(capital(f"{scale}{_subject(model, name)} follows the curve {call.children[0]}."))
            if call.func in _CURVES:
                stock = call.children[0]
                driver = "the eggs laid" if isinstance(stock, Call) and stock.func == "eggs" else stock
                sentences.append(f"{capital(_subject(model, name))} follows a {_CURVES[call.func]} curve in {driver}.")
    if stages := builder.program.stages:
        levels = (f"{name} ({', '.join(map(_value, values))})" for name, values in stages.levels)
        sentences.append(f"By {stages.column}, the stages are {joined(levels)}.")
    sentences += [_line(model, part, predictor) for part in builder.parts for predictor in part.predictors]
    if model.spec.standardize:
        sentences.append("Numeric predictors are standardized, so their coefficients are per standard deviation.")
    return [sentence for sentence in sentences if sentence]


def _value(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _subject(model: BoundModel, name: str) -> str:
    """A user's column that happens to be called p is no capture probability."""
    in_curves = [
        names(call) for formula in model.builder.program.formulas for call in formula.rhs.specials if call.func == "nl"
    ]
    if name in _PARTS and name not in model.spec.data and not any(name in own for own in in_curves):
        return _PARTS[name]
    return f"the {'response' if name in model.builder.families else 'parameter'} {name}"


def _line(model: BoundModel, part: Part, predictor: Predictor) -> str:
    line, rhs = predictor.line, predictor.line.rhs
    subject = "daily " * line.in_daily + _subject(model, part.name)
    if part.name in model.builder.families and part.name in model.spec.data:
        subject = f"the linear predictor of {part.name}"
    response, _, category = part.name.partition("[")
    scale = "" if part.link == "identity" else f"on the {part.link} scale, "
    if category and model.kind.categories(response):
        subject, scale = f"the log odds of {category[:-1]} against {next(iter(model.kind.categories(response)))}", ""
    subject += f" in the {line.stage} stage" * bool(line.stage)
    causes = [_term(predictor, term) for term in rhs.terms]
    causes += [smooth.in_words() for smooth in rhs.smooths]
    causes += [term.label for term in rhs.others if term not in [series.written for series in predictor.series]]
    extras = [f"the offset {offset}" for offset in rhs.offsets] + _groups(predictor)
    extras += [series.in_words() for series in predictor.series]
    if causes:
        return capital(f"{scale}{subject} depends on {joined(causes)}.") + (
            f" It has {joined(extras)}." if extras else ""
        )
    if extras:
        return capital(f"{scale}{subject} has {joined(extras)}.")
    return f"{capital(subject)} has an intercept of its own." if line.stage and predictor.columns else ""


def _term(predictor: Predictor, term: Term) -> str:
    factor, width = term.factors[0], sum(column.term == term for column in predictor.columns)
    if len(term.factors) > 1:
        return f"the interaction {term.label}"
    if isinstance(factor, Call) and factor.func == "poly":
        return f"{factor.children[0]} ({_DEGREES.get(width, f'a polynomial of degree {width}')})"
    levels = predictor.design.variable_levels(factor)
    has_reference = levels and levels[0] != "FALSE" and width < len(levels)
    return f"{factor} (a factor with reference level {levels[0]})" if levels and has_reference else str(factor)


def _groups(predictor: Predictor) -> list[str]:
    phrases = []
    for design in predictor.design.groups:
        term, slopes = design.term, [slope.label for slope in design.term.effects.terms]
        what = ["intercepts"] * term.effects.intercept + ([f"slopes of {joined(slopes)}"] if slopes else [])
        manner = ("correlated " if term.correlated else "uncorrelated ") * (len(design.columns) > 1)
        manner += "Student-t " * (term.dist == "student")
        by = f", with an sd for each {term.by}" * (term.by is not None)
        by += f", with their covariance proportional to the matrix {term.cov}" * (term.cov is not None)
        by += f", correlated with the other effects tagged {term.tag}" * (term.tag is not None)
        phrases.append(f"{manner}random {joined(what)} by {term.group_label} ({len(design.levels):,} levels{by})")
    return phrases
