"""Programs with no console, as under pythonw.exe, or with streams that are closed or cannot be written."""

import errno
import io
import subprocess
import sys

import pytest

import salmonformula as sf
from salmonformula.cli import main


class Full(io.StringIO):
    def isatty(self):
        return True

    def write(self, text):
        raise OSError(errno.ENOSPC, "No space left on device")


def closed():
    stream = io.TextIOWrapper(io.BytesIO())
    stream.close()
    return stream


@pytest.fixture(params=[lambda: None, closed, Full], ids=["none", "closed", "full"])
def broken(request):
    return request.param()


def test_progress_needs_no_stream(survey, broken, monkeypatch):
    expected = sf.fit("y ~ x", survey, seed=1).summary()
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "ipykernel", sys)  # a notebook always shows the bar
        patch.setattr(sys, "stderr", broken)
        patch.setattr(sys, "stdout", broken)
        fit = sf.fit("y ~ x", survey, seed=1)
    assert fit.summary().equals(expected)


def test_a_warning_on_a_closed_stderr_does_not_cost_the_fit():
    script = """
import sys, salmonformula as sf
sys.stderr.close()
print(sf.fit("length ~ depth", sf.datasets.pathway(), draws=20).problems)
"""
    assert "Too few effective draws" in subprocess.check_output([sys.executable, "-c", script], text=True)


def test_the_command_line_needs_no_stderr(survey, broken, tmp_path, capsys, monkeypatch):
    survey.to_csv(tmp_path / "survey.csv")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", broken)
        status = main(["fit", "y ~ x", f"{tmp_path}/survey.csv", "--draws=20", f"--summary={tmp_path}/out.csv"])
    assert status == 0
    assert "(sigma)" in (tmp_path / "out.csv").read_text()
    assert "Wrote" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("stream", "expected", "words"), [(None, 0, "Wrote"), (closed(), 141, "closed"), (Full(), 1, "No space left")]
)
def test_the_files_are_written_when_stdout_is_not(survey, tmp_path, capsys, monkeypatch, stream, expected, words):
    survey.to_csv(tmp_path / "survey.csv")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        status = main(["fit", "y ~ x", f"{tmp_path}/survey.csv", "--draws=20", f"--summary={tmp_path}/out.csv"])
    assert status == expected
    assert words in capsys.readouterr().err.splitlines()[-1]
    assert "(sigma)" in (tmp_path / "out.csv").read_text()
