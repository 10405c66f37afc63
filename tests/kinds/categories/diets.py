"""A small, awkward table: uncentred, unbalanced, with a rare category and an index of text."""

import numpy as np
import pandas as pd

STATES = ["poor", "fair", "good", "prime"]


def diets(rows=160, seed=3):
    rng = np.random.default_rng(seed)
    site = rng.choice(8, rows, p=np.arange(1, 9) / 36)
    length, effect = rng.normal(250, 40, rows), rng.normal(0, 0.5, 8)[site]
    z = (length - 250) / 40
    grade = np.digitize(1.2 * z + effect + rng.logistic(size=rows), [-1.5, 0.5, 3.5])
    prey = (np.column_stack([0 * z, 0.5 - z, -0.5 + z + effect]) + rng.gumbel(size=(rows, 3))).argmax(axis=1)
    columns = {
        "length": length,
        "noise": rng.normal(size=rows),
        "sex": rng.choice(["F", "M"], rows, p=[0.7, 0.3]),
        "site": [f"S{number}" for number in site],
        "n": rng.integers(0, 4, rows),
        "grade": grade + 1,
        "text": np.array(STATES)[grade],
        "state": pd.Categorical.from_codes(grade, STATES, ordered=True),
        "prey": np.array(["fish", "insect", "snail"])[prey],
        "mass": 2.0 * grade + 3.0 * (prey == 2) + rng.normal(size=rows),
    }
    return pd.DataFrame(columns, index=pd.Index([f"f{number}" for number in rng.permutation(rows)], name="fish"))
