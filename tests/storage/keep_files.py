"""Add a saved fit of each kind that has none yet: PYTHONPATH=tests python tests/storage/keep_files.py

A file that exists is never written again. It stands for the fits that users have on their disks.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from small_models import KINDS, results_of

import salmonformula as sf
from salmonformula.storage import FORMAT_VERSION

FOLDER = Path(__file__).with_name(f"format{FORMAT_VERSION}")


def keep(name, saved, fit):
    saved.save(FOLDER / f"{name}.nc")
    results = {title: table.reset_index().to_dict("split") for title, table in results_of(fit).items()}
    (FOLDER / f"{name}.json").write_text(json.dumps(results) + "\n", "utf-8")


def structures():
    """Inputs whose terms and responses learn a state of their own."""
    data = sf.datasets.pathway(sites=6, years=8).dropna(subset="length")
    data = data.assign(grade=np.digitize(data["depth"], [-0.5, 0.5]) + 1, big=data["length"] > data["length"].median())
    sites = sorted(set(data["site"]))
    near = pd.DataFrame(0.5 ** np.abs(np.subtract.outer(range(6), range(6))), sites, sites)
    call = """brm(bf(pass1 ~ te(depth, sediment, k = 3) + s(velocity, site, bs = "fs", k = 3) + ar(year) +
                             (1 | p | gr(site, cov = A)), shape ~ (1 | p | gr(site, cov = A))),
                  data = subset(d, area > 0), data2 = list(A = A), family = negbinomial())"""
    responses = """length ~ nl(a * exp(b * sediment)) + ar(year, site); a ~ 1; b ~ 1
                   grade ~ velocity
                   area | cens(big) ~ s(depth, bs = "ps", k = 5)"""
    priors = [sf.prior("normal(9, 3)", part="a"), sf.prior("normal(0, 1)", part="b")]
    return {
        "pasted": {"formula": call, "data": data, "matrices": {"A": near}},
        "responses": {"formula": responses, "data": data, "family": {"grade": "cumulative"}, "priors": priors},
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, inputs in KINDS.items():
        if not (FOLDER / f"{name}.nc").exists():
            fit = sf.fit(**inputs(), seed=1, chains=2, draws=60, select=name == "depletion")
            keep(name, fit, fit)
    for name, inputs in structures().items():
        if not (FOLDER / f"{name}.nc").exists():
            fit = sf.fit(**inputs, seed=1, chains=2, draws=60)
            keep(name, fit, fit)
    if not (FOLDER / "simplification.nc").exists():
        steps = sf.simplify(sf.fit(**KINDS["stock_recruit"](), seed=1, chains=2, draws=700))
        keep("simplification", steps, steps.final)
