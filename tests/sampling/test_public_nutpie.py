"""Sampling goes on through nutpie's public interface when its private module is gone or has changed."""

import os
import re
import signal
import subprocess
import sys
from importlib.machinery import ExtensionFileLoader
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import salmonformula as sf
from salmonformula.sampling import nutpie_core
from salmonformula.sampling.nuts import run_nuts
from salmonformula.sampling.posterior import Posterior
from salmonformula.sampling.settings import Settings

NOTE = "public interface is used"


def gone():
    raise ModuleNotFoundError("No module named 'nutpie._lib'")


def changed(**names):
    core = nutpie_core._load()
    return lambda: SimpleNamespace(**vars(core) | names)


def with_other_results():
    sampler = SimpleNamespace(wait=lambda _: None, take_results=dict)
    return changed(PySampler=SimpleNamespace(from_pymc=lambda *_: sampler))


@pytest.mark.parametrize(
    "loader",
    [lambda: gone, lambda: SimpleNamespace, lambda: changed(LogpFunc=lambda address: None), with_other_results],
    ids=["gone", "other names", "other arguments", "other results"],
)
def test_the_draws_are_the_same(survey, monkeypatch, loader):
    """With no pilot and long steps some draws diverge, and thinning must count those alike too."""
    model = sf.Model("count ~ x + (1 | site)", survey, family="poisson")
    settings = Settings(draws=20, chains=2, cores=2, seed=5, warmup=30, target_accept=0.3, thin=3)
    arguments = Posterior.of(model.layout, model.likelihood), model.layout.start(), settings, "Sampling"
    expected = run_nuts(*arguments)
    monkeypatch.setattr(nutpie_core, "_load", loader())
    with pytest.warns(sf.SalmonFormulaWarning, match=NOTE):
        chains = run_nuts(*arguments)
    assert expected.statistics["diverging"].any()
    np.testing.assert_array_equal(chains.values, expected.values, strict=True)
    assert list(chains.statistics) == list(expected.statistics)
    for name, values in expected.statistics.items():
        np.testing.assert_array_equal(chains.statistics[name], values, strict=True)


def test_a_whole_fit_is_the_same_and_shows_its_progress(survey, monkeypatch, capfd):
    expected = sf.fit("y ~ x + noise", survey, seed=1, chains=2, select=True)
    monkeypatch.setattr(nutpie_core, "_load", gone)
    monkeypatch.setattr("salmonformula.sampling.progress.someone_is_watching", lambda: True)
    with pytest.warns(sf.SalmonFormulaWarning, match=f"No module named.*{NOTE}"):
        fit = sf.fit("y ~ x + noise", survey, seed=1, chains=2, select=True)
    assert fit.summary().equals(expected.summary())
    assert "100%" in capfd.readouterr().err


def test_a_failed_load_leaves_no_half_made_module(monkeypatch):
    nutpie_core._load()
    monkeypatch.delitem(sys.modules, "nutpie._lib")
    monkeypatch.setattr(ExtensionFileLoader, "exec_module", lambda *_: gone())
    with pytest.raises(ImportError):
        nutpie_core._load()
    assert "nutpie._lib" not in sys.modules


def test_one_file_names_the_private_module():
    sources = Path(sf.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if re.search(r"\b_lib\b", path.read_text("utf-8"))] == ["nutpie_core.py"]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_ends_the_run():
    script = """
import signal, salmonformula as sf
from salmonformula.sampling import nutpie_core, progress
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job started in the background inherits it ignored
progress.someone_is_watching = lambda: True
nutpie_core._load = object
sf.fit("length ~ depth", sf.datasets.pathway(), draws=10**7)
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as process:
        try:
            seen = b""
            while seen.partition(NOTE.encode())[2].count(b"Sampling") < 4 and process.poll() is None:
                seen += process.stderr.read1()
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=120)[1]
        finally:
            process.kill()
