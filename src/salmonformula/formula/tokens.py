"""Text to tokens."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from salmonformula.errors import SalmonFormulaError
from salmonformula.formula.limits import MAX_LENGTH
from salmonformula.formula.nodes import BINARY, ESCAPES, NAME, Span

SPACE_AND_VALUES = (
    r"(?P<skip>(?:[^\S\n]|[\ufeff\u200b])+|#[^\n]*)"
    r"|(?P<newline>\n)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)"
    r"|(?P<backticked>`(?:[^`\\\n]|\\.)*`)"
    r"""|(?P<string>"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*')"""
)
_TOKEN = re.compile(
    rf"{SPACE_AND_VALUES}|(?:(?:base|stats|splines|mgcv|brms)::)?(?P<name>{NAME.pattern})"
    r"|(?P<symbol>%[^%\s]*%|\*\*|//|::|<-|[<>=!]=|&&|\|\||[-+*/^:~|&!<>=(),;\[\]])"
)
_ADVICE = {
    **dict.fromkeys("“”„‘’", 'This is a curly quote, as word processors write them. Retype it as a straight one: ".'),
    **dict.fromkeys("−–—‐‑", "This is a typographic dash. Retype it as a plain minus sign: -."),
    **dict.fromkeys("∼˜～", "This only looks like a tilde. Retype it as ~."),
    **dict.fromkeys("×·∗", "Write * for a product or an interaction."),
    **dict.fromkeys("\"'`", "This quote is never closed. Add the matching one on the same line."),
    **dict.fromkeys("{}", "Braces are not part of a formula. For arithmetic write I(...), as in I(x^2)."),
    "≤": "Write <= for 'at most'.",
    "≥": "Write >= for 'at least'.",
    "$": "Name the column alone, without its table and $.",
    "%": "Write %% for a remainder. A column with % in its name goes in backticks, as in `% cover`.",
    "\\": "A backslash is not needed: a line continues when it ends in an operator such as +.",
    "//": "Write %/% for whole-number division.",
    "::": "Name the function alone, without its package.",
    "<-": "A formula cannot assign. Leave out the name and <-, or for 'less than minus' write a space: x < -1.",
}


class Token(NamedTuple):
    kind: str  # name, backticked, number, string, newline, end, or the symbol itself
    value: str
    span: Span


def tokenize(text: str, pattern: re.Pattern[str] = _TOKEN) -> list[Token]:
    """Split a formula into tokens, of which the last has the kind ``end``. Another pattern may allow more symbols."""
    if len(text) > MAX_LENGTH:
        raise SalmonFormulaError(
            f"The formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. "
            "Use shorter column names, or `.` for all the other columns."
        )
    tokens = []
    position = 0
    while position < len(text):
        match = pattern.match(text, position)
        if match is None:
            raise Span(text, position, position + 1).error(_stray(text[position]))
        kind = str(match.lastgroup)
        value, span, position = match[kind], Span(text, *match.span()), match.end()
        if kind == "symbol":
            if pattern is _TOKEN:
                _check_symbol(value, span)
            kind = value = "^" if value == "**" else value
        elif kind in ("string", "backticked"):
            value = _unescape(value[1:-1], span)
        if kind != "skip":
            tokens.append(Token(kind, value, span))
    end = len(text.rstrip())
    return [*tokens, Token("end", "", Span(text, end, end))]


def _check_symbol(symbol: str, span: Span) -> None:
    if symbol in _ADVICE:
        raise span.error(_ADVICE[symbol])
    if symbol.startswith("%") and symbol not in BINARY:
        raise span.error(f"The operator {symbol} is not supported. Those that are: %in%, %% and %/%.")


def _stray(character: str) -> str:
    shown = f"'{character}'" if character.isprintable() else unicodedata.name(character, ascii(character))
    return _ADVICE.get(character) or (
        f"The character {shown} has no meaning in a formula. Remove it, or put the column's name in backticks."
    )


def _unescape(body: str, span: Span) -> str:
    def replace(match: re.Match[str]) -> str:
        if match[1] not in ESCAPES and match[1] not in "\"'`":
            raise span.error(f"The escape {match[0]} is not supported. For a backslash itself write two.")
        return ESCAPES.get(match[1], match[1])

    return re.sub(r"\\(.)", replace, body)
