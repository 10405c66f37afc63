"""The cache of machine code, tried on a kernel small enough to compile again and again."""

import errno
import importlib.util
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

import salmonformula as sf
from salmonformula.kernels import cache

SOURCE = """
from numba import types
from salmonformula.kernels.compiling import entry_point, exported

@entry_point(types.int64(types.int64))
def doubled(n):
    return 2 * n

@exported
def tripled(n):
    return 3 * n
"""


@pytest.fixture
def session(tmp_path, monkeypatch):
    """Import the kernel afresh, as a new process would."""
    (tmp_path / "small_kernel.py").write_text(SOURCE)
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path / "cache")

    def session():
        spec = importlib.util.spec_from_file_location("small_kernel", tmp_path / "small_kernel.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "small_kernel", module)
        spec.loader.exec_module(module)
        return module

    return session


def hits(module):
    """Run both functions, and count those that came from the cache."""
    assert (module.doubled(21), module.tripled(5)) == (42, 15)
    return module.doubled._compiled.cache_hits + sum(module.tripled.stats.cache_hits.values())


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_file_is_compiled_and_written_again(session, tmp_path, pattern):
    assert hits(session()) == 0
    files = sorted(tmp_path.rglob(pattern))
    assert len(files) == 2
    for damage in [lambda _: b"", lambda c: c[: len(c) // 2], flipped, lambda c: bytes(len(c)), lambda c: c + b"\n"]:
        for file in files:
            file.write_bytes(damage(file.read_bytes()))
        assert hits(session()) == 0
        assert hits(session()) == 2
    files[0].write_bytes(files[1].read_bytes())
    assert hits(session()) == 1


def test_a_full_disk_costs_only_the_cache(session, monkeypatch, tmp_path):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.replace", full)
    with pytest.warns(sf.SalmonFormulaWarning, match="could not be kept in .*No space left"):
        assert hits(session()) == 0
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_threads_compile_once_and_leave_numbas_settings_alone(session, tmp_path):
    before, module = numba.config.CACHE_DIR, session()
    with ThreadPoolExecutor(4) as pool:
        seen = set(pool.map(lambda _: (module.doubled.address, numba.config.CACHE_DIR), range(4)))
    assert seen == {(module.doubled.address, before)}
    assert list((tmp_path / "cache").rglob("*.nbc"))


def test_the_fingerprint_covers_what_a_kernel_calls(monkeypatch):
    kernel = Path(cache.__file__).with_name("responses.py")
    before, read = cache._fingerprint.__wrapped__(kernel), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == "special.py"))
    assert cache._fingerprint.__wrapped__(kernel) != before


def test_a_seed_gives_the_same_draws_from_a_cold_and_a_warm_cache(tmp_path):
    script = """
import hashlib, numpy as np, pandas as pd, salmonformula as sf
rng = np.random.default_rng(1)
data = pd.DataFrame({"g": np.repeat(range(12), 10), "x": rng.uniform(1, 20, 120), "y": rng.lognormal(size=120)})
for formula in ("y ~ ricker(x) + (1 | g)", "y ~ s(x) + (x | g)"):
    print(hashlib.sha256(sf.fit(formula, data, chains=1, draws=50, seed=1).chains.values).hexdigest())
"""
    env = os.environ | {"SALMONFORMULA_CACHE": str(tmp_path)}
    cold, warm = (subprocess.check_output([sys.executable, "-W", "ignore", "-c", script], env=env) for _ in range(2))
    assert len(cold.split()) == 2
    assert cold == warm
