"""brms's priors, addressed as ours are."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.formula import Binary, Call, Name, Node, String, error_at
from salmonformula.formula.limits import MAX_TERMS
from salmonformula.predictors.parameters import Parameter
from salmonformula.priors.chosen import AT_ZERO, Prior, prior
from salmonformula.rcalls.arguments import Arguments, folded, number, texts, unreadable, value_of
from salmonformula.rcalls.draft import Draft
from salmonformula.rcalls.syntax import Nothing, RParser, Tilde, summands

_ADDRESS = ("class", "coef", "group", "resp", "dpar", "nlpar")
_UNSUPPORTED = ("horseshoe", "R2D2", "lasso", "dirichlet")
_SYMBOLS = str.maketrans(
    dict.fromkeys(" ()[],\"'?`", "") | {"+": "P", "-": "M", "*": "MU", "/": "D", "^": "E", "=": "EQ"}
)


@dataclass
class Response:
    """`name` is brms's for it. `parts` has our part for each parameter with a formula."""

    name: str
    part: str
    parts: dict[str, str] = field(default_factory=dict)
    uncentred: set[str] = field(default_factory=set)
    decomposed: Node | None = None


@dataclass(frozen=True)
class Written:
    """One of brms's priors. Its `term` is still brms's coef."""

    prior: Prior
    node: Node


def read_priors(draft: Draft, node: Node | None, responses: Sequence[Response]) -> list[Written]:
    found: list[Written] = []
    for call in _calls(node) if node else ():
        given = Arguments(call, f"prior {' '.join(_ADDRESS)} lb ub tag check")
        quoting = call.func in ("prior", "prior_")
        text = _distribution(given.need("prior"), quoting)
        address = [_words(given.take(name), quoting) for name in _ADDRESS]
        bounds = [_bound(given.take(name)) for name in ("lb", "ub")]
        given.take("tag"), given.take("check")
        given.finish()
        if len(sizes := {len(words) for words in address} - {1}) > 1:
            raise error_at(call, "The arguments of this prior have different lengths. Write a prior for each.")
        if not text and bounds != [None, None]:
            raise error_at(call, "Bounds need a distribution here, since there are no flat priors. Give one.")
        if len(found) + max(sizes, default=1) > MAX_TERMS:
            raise error_at(call, f"This makes more than {MAX_TERMS} priors, which is the limit. Give one to a class.")
        for place in range(max(sizes, default=1) * bool(text)):
            kind, coef, group, resp, dpar, nlpar = (words[place % len(words)] for words in address)
            try:
                made = prior(text, {"": "b", "L": "cor"}.get(kind, kind), None, coef or None, group=group or None,
                             lb=bounds[0], ub=bounds[1])  # fmt: skip
            except SalmonFormulaError as error:
                raise error_at(call, str(error)) from None
            found += [Written(item, call) for item in _placed(draft, made, call, responses, resp, nlpar or dpar)]
    return _with_shared_bounds(found)


def _calls(node: Node) -> Iterator[Call]:
    match value := value_of(node):
        case Call("prior" | "prior_" | "prior_string" | "set_prior"):
            yield value
        case Binary("+"):
            yield from (call for _, item in summands(value) for call in _calls(item))
        case Call("c" | "rbind"):
            yield from (call for item in value.children for call in _calls(item))
        case Call("empty_prior") | Nothing("NULL"):
            return
        case _:
            raise unreadable(node, "priors such as prior(normal(0, 1), class = b)")


def _distribution(node: Node, quoting: bool) -> str:
    value = value_of(node)
    value = value.right if isinstance(value, Tilde) and quoting else value
    if isinstance(value, String):
        if not value.value.strip():
            return ""
        parser = RParser(value.value)
        value = parser.statement() or value
        if parser.statement() is not None:
            raise error_at(node, "A prior is one distribution, such as normal(0, 1).")
    if not isinstance(value, Call) or value.func in ("paste", "paste0", "sprintf"):
        raise unreadable(node, "a distribution such as normal(0, 1)")
    if value.func in _UNSUPPORTED:
        raise error_at(node, f"The prior {value.func}() is not supported.")
    return str(folded(value))


def _words(node: Node | None, quoting: bool) -> list[str]:
    """prior() takes what is typed as the name, and set_prior() takes its value."""
    if node is None:
        return [""]
    node = node.right if isinstance(node, Tilde) else node
    if quoting and not isinstance(node, String):
        return [node.name if isinstance(node, Name) else str(node)]
    return texts(node)


def _bound(node: Node | None) -> float | None:
    if node is None or isinstance(value := value_of(node), Nothing) or value == String(""):
        return None
    return number(RParser(value.value).statement() or value if isinstance(value, String) else value)


def _placed(
    draft: Draft, made: Prior, call: Call, responses: Sequence[Response], resp: str, parameter: str
) -> Iterator[Prior]:
    """In brms a prior without dpar or nlpar is for the mean alone."""
    if made.kind == "cor":
        yield made
        return
    if made.kind == "sderr":
        raise error_at(call, "A prior for sderr, the sd of one step, is not supported: ours is that of the series.")
    if made.kind == "sds":
        draft.differences.append(
            "A smooth's sds is on another scale than in brms, so its prior does not mean the same."
        )
    owners = [response for response in responses if resp in ("", response.name)]
    if not owners:
        raise error_at(call, f"There is no response '{resp}'. {suggest(resp, (item.name for item in responses))}")
    for response in owners:
        if response.decomposed and made.kind == "b":
            raise error_at(response.decomposed, "With decomp, priors of class b are for rotated columns. Leave it out.")
        if parameter not in ("", "mu", *response.parts):
            raise error_at(call, f"There is no formula for '{parameter}'. {suggest(parameter, response.parts)}")
        part = response.parts.get(parameter, response.part)
        if made.kind == "b" and (parameter or "mu") in response.uncentred:
            if made.term in (None, "Intercept", "intercept"):
                yield replace(made, kind=AT_ZERO, part=part, term=made.term and "(Intercept)")
            if made.term in ("Intercept", "intercept") or not _has_slopes(draft, part):
                continue
        yield replace(made, part=part)


def _has_slopes(draft: Draft, part: str) -> bool:
    pieces = [str(piece) for line in draft.lines if line.part == part for _, piece in line.pieces]
    return any(not re.fullmatch(r"1|\(.* \|\|? .*\)|(offset|ar)\(.*\)", piece) for piece in pieces)


def _with_shared_bounds(found: list[Written]) -> list[Written]:
    """Stan declares bounds for a whole class, so they hold also for a coefficient with a prior of its own."""
    found = list(found)
    for (place, narrow), wide in product(enumerate(found), list(found)):
        own, whole = narrow.prior, wide.prior
        if (
            own.term
            and whole.term is None
            and (own.kind, own.part, own.lb, own.ub) == (whole.kind, whole.part, None, None)
        ):
            found[place] = Written(replace(own, lb=whole.lb, ub=whole.ub), narrow.node)
    return found


def with_our_terms(found: list[Written], parameters: Callable[[list[Prior]], list[Parameter]]) -> list[Prior]:
    """`parameters` builds the model under some priors, to learn what its coefficients are called."""
    plain = [item.prior for item in found if item.prior.term in (None, "Intercept", "(Intercept)")]
    if len(plain) == len(found):
        return plain
    known = parameters(plain)
    return [item.prior if item.prior in plain else _renamed(item, known) for item in found]


def _renamed(item: Written, known: list[Parameter]) -> Prior:
    made = item.prior
    choices: dict[str, str] = {}
    for parameter in known:
        if parameter.kind == made.kind and made.part in (parameter.part, parameter.part.partition("[")[0]):
            choices |= dict.fromkeys(_brms_names(term := _term_of(parameter)), term)
    wanted = re.sub(r",\s*\w+\s*=.*", ")", str(made.term)) if made.kind == "sds" else str(made.term)
    if (ours := choices.get(wanted.translate(_SYMBOLS))) is None:
        names = (name for name in choices if "TRUE" not in name)
        raise error_at(item.node, f"There is no coef '{made.term}' of the class {made.kind}. {suggest(wanted, names)}")
    return replace(made, term=ours)


def _term_of(parameter: Parameter) -> str:
    """What a prior calls it: an sd goes by its column, and an sds by its smooth."""
    if parameter.kind == "sd":
        column = parameter.name.removeprefix("sd(").rpartition(" | ")[0]
        return "Intercept" if column == "1" else column
    return parameter.name.removeprefix("sds(")[:-1] if parameter.kind == "sds" else parameter.name


def _brms_names(term: str) -> Iterator[str]:
    """R ends the name of a logical column with TRUE, and brms numbers thresholds and the lines of smooths."""
    term = re.sub(r"^\(Intercept\)(?=\[)", "", term)
    term = re.sub(r"\[linear(\d*)\]$", lambda found: f"_{found[1] or 1}", term)
    pieces = term.translate(_SYMBOLS).split(":")
    for endings in product(("", "TRUE"), repeat=min(len(pieces), 6)):
        yield ":".join(piece + ending for piece, ending in zip(pieces, (*endings, *[""] * len(pieces)), strict=False))
