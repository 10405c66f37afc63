"""Add a saved fit of each kind that has none yet: PYTHONPATH=tests python tests/storage/keep_files.py

A file that exists is never written again. It stands for the fits that users have on their disks.
"""

import json
from pathlib import Path

from small_models import KINDS, results_of

import salmonformula as sf
from salmonformula.storage import FORMAT_VERSION

FOLDER = Path(__file__).with_name(f"format{FORMAT_VERSION}")


def keep(name, saved, fit):
    saved.save(FOLDER / f"{name}.nc")
    results = {title: table.reset_index().to_dict("split") for title, table in results_of(fit).items()}
    (FOLDER / f"{name}.json").write_text(json.dumps(results) + "\n", "utf-8")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, inputs in KINDS.items():
        if not (FOLDER / f"{name}.nc").exists():
            fit = sf.fit(**inputs(), seed=1, chains=2, draws=60, select=name == "depletion")
            keep(name, fit, fit)
    if not (FOLDER / "simplification.nc").exists():
        steps = sf.simplify(sf.fit(**KINDS["stock_recruit"](), seed=1, chains=2, draws=700))
        keep("simplification", steps, steps.final)
