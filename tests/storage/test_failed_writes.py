"""Every writer, on a full disk and on a read-only file."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import salmonformula as sf
from salmonformula.tables import write_csv

KEPT = Path(__file__).parent / "format1"

# A limit on the size of files stands in for a full disk. A crash must not take the test run with it.
ON_A_FULL_DISK = """
import resource, signal, sys, salmonformula as sf
from salmonformula.report import write_report
from salmonformula.tables import write_csv
steps = sf.load(sys.argv[1])
fit = steps.final
writers = {
    "fit.nc": fit.save,
    "steps.nc": steps.save,
    "fit.csv": lambda path: write_csv(fit.posterior(), path),
    "fit.html": lambda path: write_report(fit, path, dict),
}
write_report(fit, "fit.html", dict)  # so that all it needs is compiled
open("fit.html", "w").write("old")
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, -1))
for name, write in writers.items():
    try:
        write(name)
    except sf.SalmonFormulaError as error:
        print(error)
resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
fit.save("later.nc")
print(sf.load("later.nc").summary().equals(fit.summary()))
"""


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX limits")
def test_a_full_disk_leaves_the_old_files_and_the_fit(tmp_path):
    names = ["fit.nc", "steps.nc", "fit.csv", "fit.html"]
    for name in names:
        (tmp_path / name).write_text("old")
    command = [sys.executable, "-c", ON_A_FULL_DISK, KEPT / "simplification.nc"]
    lines = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    assert lines[:-1] == [
        f"Cannot write {name}: File too large. Make room, or choose another folder." for name in names
    ]
    assert lines[-1] == "True"
    assert {path.name for path in tmp_path.iterdir()} == {*names, "later.nc"}
    assert {(tmp_path / name).read_text() for name in names} == {"old"}


def test_a_read_only_file_is_refused_even_to_root(tmp_path):
    steps, path = sf.load(KEPT / "simplification.nc"), tmp_path / "kept"
    path.write_text("old")
    path.chmod(0o444)
    for write in (steps.save, steps.final.save, steps.final.report, lambda to: write_csv(steps.final.summary(), to)):
        with pytest.raises(sf.SalmonFormulaError, match="read-only"):
            write(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_name_that_is_too_long(tmp_path):
    with pytest.raises(sf.SalmonFormulaError, match="Cannot write"):
        sf.load(KEPT / "stock_recruit.nc").save(tmp_path / ("x" * 300))
