"""Today's code against what `released.py` wrote down of the first release. Additions are fine."""

import json

import pytest
from release import released

NAMES, FLAGS, NUMBERS = (
    json.loads((released.HERE / f"{name}.json").read_text("utf-8")) for name in ("names", "flags", "numbers")
)
NAMES |= {f"{kind} fit": NAMES["Fit"] | NAMES.get(f"{kind} fit", {}) for kind in released.OWN}

# Results that were wrong in the release, as {(saved fit, call, entry): why}. An entry of None stands for them all.
CORRECTED = {
    ("regression", "fit.predict(fit.model.data.head(9).assign(catchment='new'), seed=3)", None): (
        "a new group's draws now follow from its name, where they depended on the rows that came with it"
    ),
    **dict.fromkeys(
        [("life_cycle", call, "index") for call in ("fit.eggs(seed=3)", "fit.survival()", "fit.project(3, seed=3)")],
        "the rows are now labelled by their keys, where 0, 1, 2 ... let pandas pair them with the data's rows",
    ),
}


def broken_calls(before, now):
    """How calls that suited the arguments `before` would fail, or mean something else, with those of `now`."""
    today = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    kinds = {kind for _, kind, _ in now}
    for place, (name, kind, default) in enumerate(before):
        if kind.startswith("VAR_"):
            if kind not in kinds:
                yield f"*{name} is gone"
        elif name not in today:
            if kind != "KEYWORD_ONLY" or "VAR_KEYWORD" not in kinds:
                yield f"{name} is gone"
        else:
            new_place, new_kind, new_default = today[name]
            if new_kind not in (kind, "POSITIONAL_OR_KEYWORD") or (kind != "KEYWORD_ONLY" and new_place != place):
                yield f"{name} has moved"
            if default not in (None, new_default):
                yield f"{name} has another default"
    known = {name for name, _, _ in before}
    for name, kind, default in now:
        if name not in known and default is None and not kind.startswith("VAR_"):
            yield f"{name} is required"


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (lambda a, b=1, d=3, *, c=2, e=4: 0, []),
        (lambda a, b=1, c=2: 0, []),
        (lambda a, b=1, **options: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, **options: 0, ["b is gone"]),
        (lambda a, d=3, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, *, b=1, c=2: 0, ["b has moved"]),
        (lambda a, b=0, *, c=2, d: 0, ["b has another default", "d is required"]),
    ],
)
def test_a_broken_call_is_told_from_an_addition(now, broken):
    assert list(broken_calls(released.arguments(lambda a, b=1, *, c=2: 0), released.arguments(now))) == broken


@pytest.mark.parametrize("title", [title for title in NAMES if title != "Fit"])
def test_every_name_remains_and_takes_the_same_calls(title):
    now = released.members(released.owners()[title])
    assert [name for name in NAMES[title] if name not in now] == []
    assert [name for name, before in NAMES[title].items() if (before is None) != (now[name] is None)] == []
    broken = {
        name: list(broken_calls(before, now[name])) for name, before in NAMES[title].items() if before is not None
    }
    assert {name: ways for name, ways in broken.items() if ways} == {}


@pytest.mark.parametrize("kind", released.OWN)
def test_every_fit_is_a_fit(kind):
    fit = released.loaded(kind)
    assert isinstance(fit, released.sf.Fit)
    assert isinstance(fit.model, released.sf.Model)


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_remains_and_is_read_alike(command):
    now = released.command_line()[command]
    for flag, before in FLAGS[command].items():
        assert set(before["choices"]) <= set(now[flag]["choices"]), flag
        assert now[flag] | {"choices": before["choices"]} == before, flag
    assert [flag for flag in now if now[flag]["required"] and flag not in FLAGS[command]] == []


@pytest.mark.parametrize(
    ("name", "call"),
    [(name, call) for name, calls in NUMBERS.items() for call in calls if (name, call, None) not in CORRECTED],
)
def test_a_saved_fit_gives_the_released_numbers(name, call):
    now = released.digest(released.result(name, call))
    before = {entry: value for entry, value in NUMBERS[name][call].items() if (name, call, entry) not in CORRECTED}
    assert {entry: now.get(entry) for entry in before} == {
        entry: value if isinstance(value, str) else pytest.approx(value, rel=1e-6, abs=1e-9)
        for entry, value in before.items()
    }
