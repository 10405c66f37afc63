"""What a family's name means in each R package: our family, its default link there, and what its arguments fix."""

from __future__ import annotations

from dataclasses import dataclass, field

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.families import family_named
from salmonformula.families.unsupported import UNSUPPORTED
from salmonformula.formula import Binary, Call, Name, Node, Number, String, error_at
from salmonformula.rcalls.arguments import Arguments, number, numbers, texts, unreadable, value_of, word
from salmonformula.rcalls.syntax import source

type Known = dict[str, tuple[str, str, str]]  # our name, the default link, and the R function's arguments

STATS: Known = {
    "gaussian": ("gaussian", "identity", "link"),
    "poisson": ("poisson", "log", "link"),
    "binomial": ("binomial", "logit", "link"),
    "Gamma": ("gamma", "inverse", "link"),
    "inverse.gaussian": ("inverse_gaussian", "1/mu^2", "link"),
    "negative.binomial": ("negbinomial", "log", "theta link"),
    "Tweedie": ("tweedie", "log", "p link"),
    "tweedie": ("tweedie", "", "var.power link.power"),  # statmod's
}
MGCV: Known = STATS | {
    "negbin": ("negbinomial", "log", "theta link"),
    "nb": ("negbinomial", "log", "theta link"),
    "tw": ("tweedie", "log", "theta link a b"),
    "betar": ("beta", "logit", "theta link eps"),
    "scat": ("scat", "identity", "theta link min.df"),
}
GLMMTMB: Known = {name: STATS[name] for name in ("gaussian", "poisson", "binomial", "Gamma")} | {
    **{
        f"{prefix}{name}": (f"{prefix}{ours}", "log", "link")
        for name, ours in {"nbinom2": "negbinomial", "nbinom1": "nbinom1", "compois": "compois"}.items()
        for prefix in ("", "truncated_")
    },
    "truncated_poisson": ("truncated_poisson", "log", "link"),
    "tweedie": ("tweedie", "log", "link"),
    **dict.fromkeys(("beta_family", "beta"), ("beta", "logit", "link")),
    "betabinomial": ("beta_binomial", "logit", "link"),
    "ziGamma": ("gamma", "inverse", "link"),
    "t_family": ("student", "identity", "link"),
    "skewnormal": ("skew_normal", "identity", "link"),
    "lognormal": ("lognormal_by_mean", "log", "link"),
}
_IF_A_VARIABLE = " If it is a variable, paste the line that sets it."
_POWER_LINKS = {0: "log", 1: "identity", 0.5: "sqrt", -1: "inverse", -2: "1/mu^2"}
_SEVERAL_PREDICTORS = ("gaulss", "gammals", "twlss", "multinom")
_UNSUPPORTED = UNSUPPORTED | {
    **dict.fromkeys(_SEVERAL_PREDICTORS, "mgcv's lists of formulas are not read."),
    "ocat": "cumulative is the same model with other thresholds and no intercept: call brm(), or give our own formula.",
    "cnorm": "A censored response is written y | cens(censored), in brm() or in our own formula.",
    "custom_family": "No Stan code is run here. sf.custom_family() makes a family of any PyMC distribution.",
}


@dataclass
class RFamily:
    """`written` is its name in R. `priors` hold or bound its further parameters."""

    written: str
    name: str
    link: str
    node: Node
    priors: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        """As ``family=`` takes it."""
        return f"{self.name}(link = '{self.link}')" if self.link else self.name

    def checked(self) -> str:
        """The same, with the link only where it is not our usual one."""
        try:
            return str(family_named(str(self)))
        except SalmonFormulaError as error:
            is_unseen = isinstance(value_of(self.node), Name) and str(error).startswith("Unknown")
            raise error_at(self.node, f"{error}{_IF_A_VARIABLE * is_unseen}") from None


def as_call(node: Node) -> Call:
    """A family as a name, as text, as a call or as a list."""
    match value := value_of(node):
        case Name(name) | String(name):
            return Call(name, span=value.span)
        case Call("list", _, kwargs) if "family" in dict(kwargs):
            rest = tuple(item for item in kwargs if item[0] != "family")
            return Call(word(dict(kwargs)["family"]), value.args, rest, span=value.span)
        case Call():
            return value
    raise unreadable(node, "a family such as poisson")


def read_family(node: Node, known: Known, function: str) -> RFamily:
    call = as_call(node)
    if call.func not in known:
        raise _unknown(node, call.func, known, function)
    name, link, formals = known[call.func]
    given = Arguments(call, formals)
    family = RFamily(call.func, name, read_link(given.take("link"), link), node)
    if power := given.take("p") or given.take("var.power"):
        _fix_power(family, power)
    if call.func == "tweedie" and "link.power" in formals:
        exponent = given.take("link.power")
        family.link = _power_link(exponent or Binary("-", Number(1), power or Number(0), span=node.span))
    if name == "tweedie" and formals != "link" and call.func != "tw" and power is None:
        raise error_at(node, f"{call.func}() needs its power, as in {call.func}(1.5).")
    _read_theta(family, given)
    given.take("eps")  # how far betar moves a 0 or a 1, which our beta refuses
    given.finish()
    return family


def read_link(node: Node | None, default: str) -> str:
    match None if node is None else value_of(node):
        case None:
            return default
        case Binary() as written if str(written) == "1/mu^2":
            return "1/mu^2"
        case Call("power", (exponent,), ()) | Call("power", (), (("lambda", exponent),)):
            return _power_link(exponent) if number(exponent) > 0 else "log"
        case Call("make.link", (name,), ()):
            return word(name)
        case Call() as made:
            raise error_at(made, f"The link {source(made)} is not supported: links are known only by their names.")
        case other:
            return word(other)


def _power_link(exponent: Node) -> str:
    if (power := number(exponent)) not in _POWER_LINKS:
        raise error_at(exponent, f"The link mu^{power:g} is not supported. The powers are 0 (log), 1, 0.5, -1 and -2.")
    return _POWER_LINKS[power]


def _fix_power(family: RFamily, node: Node) -> None:
    power = number(node)
    if power in (0, 2, 3):
        family.name = {0: "gaussian", 2: "gamma", 3: "inverse_gaussian"}[int(power)]
    elif 1 < power < 2:
        family.priors["power"] = f"constant({power})"
    else:
        raise error_at(node, f"A Tweedie power of {power:g} is not supported. It must lie between 1 and 2.")


def _read_theta(family: RFamily, given: Arguments) -> None:
    """In mgcv a positive theta is held fixed, and a negative one is only where the search starts."""
    parameters = {"tweedie": ["power"], "beta": ["phi"], "scat": ["nu", "sigma"]}.get(family.name, ["shape"])
    theta = given.need("theta") if family.written in ("negative.binomial", "negbin") else given.take("theta")
    if theta is not None:
        values = numbers(theta)
        if len(values) != len(parameters) or (family.written.startswith("neg") and values[0] <= 0):
            raise error_at(theta, f"theta of {family.written}() must give {' and '.join(parameters)}, above 0.")
        if min(values) > 0:
            family.priors |= {name: f"constant({value})" for name, value in zip(parameters, values, strict=True)}
    low, high = given.take("a"), given.take("b")
    if low or high:
        family.priors.setdefault("power", f"uniform({number(low) if low else 1.01}, {number(high) if high else 1.99})")
    if (least := given.take("min.df")) and number(least) != 3:
        raise given.refusal("min.df", least, "Bound nu with sf.prior(..., kind='nu', lb=) and the student family.")


def _unknown(node: Node, name: str, known: Known, function: str) -> SalmonFormulaError:
    if reason := _UNSUPPORTED.get(name.lower().removeprefix("truncated_")):
        return error_at(node, f"The family {name} is not supported. {reason}")
    if name in (*MGCV, *GLMMTMB):
        return error_at(node, f"{name} is a family of {'gam' if name in MGCV else 'glmmTMB'}(), not of {function}().")
    unseen = _IF_A_VARIABLE * isinstance(value_of(node), Name)
    return error_at(node, f"{function}() has no family '{name}' that is read here.{unseen} {suggest(name, known)}")


_BRMS_LINKS = dict.fromkeys(("sigma", "shape", "phi", "disc"), "log") | {"nu": "logm1", "alpha": "identity"}
_BRMS_LINKS |= dict.fromkeys(("zi", "hu", "zoi", "coi"), "logit")
_BRMS_NAMES = {"normal": "gaussian", "inverse.gaussian": "inverse_gaussian"}


def read_brms_family(node: Node) -> tuple[RFamily, Node | None]:
    """The family, and any reference category. Only R's own function Gamma has the inverse link: "gamma" has log."""
    call, is_text = as_call(node), isinstance(value_of(node), String)
    if call.func == "c":
        name, *links = texts(call) or [""]
        call, is_text = Call(name, tuple(map(String, links)), span=call.span), True
    given = Arguments(call, f"{'family ' * (call.func == 'brmsfamily')}link ...")
    written = word(given.need("family")) if call.func == "brmsfamily" else call.func
    if written in _UNSUPPORTED:
        raise _unknown(node, written, {}, "brm")
    name = _BRMS_NAMES.get(written.lower(), written.lower())
    default = "inverse" if call.func == "Gamma" and not is_text else "1/mu^2" if name == "inverse_gaussian" else ""
    link = read_link(given.take("link"), default)
    if name.endswith("lognormal"):  # brms's link is that of the mean of the logs
        if link not in ("", "identity"):
            raise error_at(node, f"{written} with the {link} link on the mean of the logs is not supported.")
        link = ""
    reference = given.take("refcat") if name == "categorical" else None
    for key, value in given.rest():
        usual = "flexible" if key == "threshold" else _BRMS_LINKS.get(key.removeprefix("link_"))
        if usual is None or word(value) != usual:
            raise given.refusal(key, value, f'It can only be "{usual}".' if usual else "")
    given.finish()
    return RFamily(written, name, link, node), reference
