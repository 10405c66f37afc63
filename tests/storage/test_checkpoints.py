"""The checkpoint of a simulation study, after the machine has failed it."""

import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import salmonformula as sf
from salmonformula.recovery import replicate

pytestmark = pytest.mark.filterwarnings("ignore:Of . replicates")

DATA = pd.DataFrame({"x": np.arange(30) / 10, "y": np.arange(30) % 7 / 2})
TRUTH = {("y", "(Intercept)"): 1, ("y", "x"): 0.5, ("y", "(sigma)"): 1}


def study(checkpoint, **options):
    model = sf.Model("y ~ x", DATA, priors=[sf.prior("normal(0, 2)", "sigma")])
    return sf.recover(model, TRUTH, n=2, seed=1, chains=2, checkpoint=checkpoint, **options)


@pytest.fixture
def ran(monkeypatch):
    """The numbers of the replicates that are fitted."""
    refit, numbers = replicate._refit, []
    monkeypatch.setattr(replicate, "_refit", lambda task: numbers.append(task.number) or refit(task))
    return numbers


@pytest.mark.parametrize("name", ["plain", "simplify", "select"])
def test_one_of_the_first_release_resumes_and_its_failure_is_tried_again(tmp_path, ran, name):
    folder = shutil.copytree(Path(__file__).parent / "first_release" / name, tmp_path / name)
    done, failed = (json.loads(path.read_text()) for path in sorted(folder.iterdir()))
    assert failed["status"] == "failed"
    for _ in range(2):
        result = study(folder, **({} if name == "plain" else {name: True}))
        assert ran == [1]
        assert result.failed == 0
        assert result.estimates["mean"].tolist()[:3] == [row[2] for row in done["estimates"]]


def test_a_damaged_replicate_is_run_again(tmp_path, ran):
    whole, path = study(tmp_path), tmp_path / "replicate-00000.json"
    text, entry = path.read_text(), json.loads(path.read_text())
    early = {key: value for key, value in entry.items() if key != "checksum"}
    for damaged in [
        "",
        text[:100],
        "[1]",
        text.replace(str(entry["estimates"][0][2]), "7.5"),
        text.replace(entry["signature"], entry["signature"][::-1]),
        json.dumps(early | {"estimates": [["y"]]}),
        (tmp_path / "replicate-00001.json").read_text(),
    ]:
        path.write_text(damaged)
        ran.clear()
        assert study(tmp_path).estimates.equals(whole.estimates)
        assert ran == [0]
        assert path.read_text() == text


def test_a_disk_that_fills_up_does_not_cost_the_study(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    expected = study(None)
    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(sf.SalmonFormulaWarning, match="No space left.*The study goes on"):
        assert study(tmp_path).estimates.equals(expected.estimates)
    assert not list(tmp_path.iterdir())


def test_a_read_only_checkpoint_is_refused_before_any_sampling(tmp_path, no_sampling):
    (tmp_path / "replicate-00001.json").touch(0o444)
    with pytest.raises(sf.SalmonFormulaError, match="read-only"):
        study(tmp_path)
