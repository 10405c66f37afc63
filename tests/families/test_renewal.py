"""An edit to any source of a compiled density gives it another place in the cache."""

from pathlib import Path

import pytest

from salmonformula.families import compiled
from salmonformula.kernels import cache


@pytest.mark.parametrize("edited", ["weibull.py", "links.py", "zeros.py", "symbolic.py", "special.py"])
def test_an_edit_to_a_family_or_its_machinery_renews_it(monkeypatch, edited):
    before, read = compiled.sources.__wrapped__(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == edited))
    assert compiled.sources.__wrapped__() != before


@pytest.mark.parametrize(
    "line",
    [
        "from salmonformula.kernels.special import digamma",
        "from salmonformula.kernels import codes, special",
        "from salmonformula.kernels import (\n    codes,\n    special,\n)",
        "import salmonformula.kernels.special",
    ],
)
def test_the_fingerprint_follows_each_form_of_import(line):
    assert Path(cache.__file__).with_name("special.py") in cache._imported(line)
