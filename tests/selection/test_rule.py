import pandas as pd
import pytest
from support import shared

from salmonformula.formula import parse
from salmonformula.selection.editing import changed
from salmonformula.selection.rule import Estimate, Evidence, Place, decide

CLEAR, WEAK, WEAKER = (3, 1, 1, 5), (1, 1, -1, 3), (0.1, 1, -1.9, 2.1)


def next_formula(rhs, intervals, drop="all", protected=()):
    """One round. A term's intervals are listed by degree for a poly(), and by contrast for a factor."""
    program, evidence = parse(f"y ~ {rhs}"), []
    for term in program.formulas[0].rhs.terms:
        estimates = tuple(
            Estimate(*row, tuple(degree if str(factor).startswith("poly") else None for factor in term.factors))
            for degree, row in enumerate(intervals[term.label], 1)
        )
        evidence.append(Evidence(Place(0, part="y"), term, estimates, term.label in protected))
    return str(changed(program, decide(evidence, drop))).removeprefix("y ~ ")


@pytest.mark.parametrize(
    ("rhs", "intervals", "expected"),
    [
        ("a + b + c", {"a": [WEAK], "b": [CLEAR], "c": [WEAKER]}, "b"),
        ("a", {"a": [(1, 0.5, 0, 2)]}, "1"),
        ("poly(a, 3) + b", {"poly(a, 3)": [WEAK, WEAK, WEAK], "b": [WEAK]}, "poly(a, 2) + b"),
        ("poly(a, 2) + b", {"poly(a, 2)": [WEAK, CLEAR], "b": [WEAK]}, "poly(a, 2)"),
        ("poly(a, 3, raw = TRUE)", {"poly(a, 3, raw = TRUE)": [CLEAR, CLEAR, WEAK]}, "poly(a, 2, raw = TRUE)"),
        ("poly(a + b, 2)", {"poly(a + b, 2)": [CLEAR, WEAK]}, "I(a + b)"),
        ("a + I(a^2) + b", {"a": [WEAK], "I(a^2)": [WEAK], "b": [WEAK]}, "a + b"),
        ("a + I(a^2)", {"a": [WEAK], "I(a^2)": [CLEAR]}, "a + I(a^2)"),
        ("a * b", {"a": [WEAK], "b": [WEAK], "a:b": [CLEAR]}, "a + b + a:b"),
        ("a * b", {"a": [WEAK], "b": [WEAK], "a:b": [WEAK]}, "a + b"),
        ("f + g", {"f": [WEAK, CLEAR], "g": [WEAK, WEAK]}, "f"),
        ("poly(a, 2) * b", {"poly(a, 2)": [CLEAR, WEAK], "b": [CLEAR], "poly(a, 2):b": [CLEAR, WEAK]}, "a + b + a:b"),
        (
            "poly(a, 2) * b",
            {"poly(a, 2)": [WEAK, WEAK], "b": [WEAK], "poly(a, 2):b": [WEAK, CLEAR]},
            "poly(a, 2) + b + poly(a, 2):b",
        ),
        ("poly(a, 2) + b + a:b", {"poly(a, 2)": [WEAK, WEAK], "b": [WEAK], "b:a": [CLEAR]}, None),
        ("a + offset(b) + (1 | g)", {"a": [WEAK]}, "offset(b) + (1 | g)"),
    ],
)
def test_one_round(rhs, intervals, expected):
    result = next_formula(rhs, intervals)
    if expected is None:
        assert set(parse(f"y ~ {result}").formulas[0].rhs.terms) == set(parse("y ~ a * b").formulas[0].rhs.terms)
    else:
        assert result == expected


def test_only_the_weakest_goes_and_protected_terms_stay():
    intervals = {"a": [WEAK], "b": [WEAKER], "poly(c, 2)": [WEAK, WEAK]}
    assert next_formula("a + b", intervals, drop="one") == "a"
    assert next_formula("a + b + poly(c, 2)", intervals, protected=["b", "poly(c, 2)"]) == "b + poly(c, 2)"


@pytest.mark.parametrize("species", ["salmon", "trout"])
def test_the_published_steps(species):
    table = pd.read_csv(shared("reference/stepwise/gregory2020.csv")).query("species == @species")
    steps = [
        {
            name if len(rows) == 1 else f"poly({name}, {len(rows)})": [
                (row.mean, (row.upper - row.lower) / 4, row.lower, row.upper) for row in rows.itertuples()
            ]
            for name, rows in step.groupby("variable", sort=False)
        }
        for _, step in table.groupby("step")
    ]
    assert len(steps) == 4
    for step, following in zip(steps, [*steps[1:], steps[-1]], strict=True):
        assert next_formula(" + ".join(step), step) == " + ".join(following)
