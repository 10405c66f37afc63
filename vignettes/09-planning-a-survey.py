# %% [markdown]
# # Planning a survey
#
# Would 15 sites, fished for four years, show that shade raises trout numbers? Simulate the survey before you walk it.
#
# ## The design
#
# Make the table that you would bring home. The counts are placeholders: only the design is used.

# %%
import numpy as np
import pandas as pd

import salmonformula as sf

rng = np.random.default_rng(1)
sites = pd.DataFrame({"site": range(15), "shade": np.linspace(-1.5, 1.5, 15)})
plan = sites.merge(pd.DataFrame({"year": range(4)}), how="cross")
plan = plan.assign(flow=rng.normal(size=len(plan)), count=rng.poisson(20, len(plan)))
model = sf.Model("count ~ shade + flow + (1 | site)", plan, family="negbinomial")

# %% [markdown]
# ## The truth
#
# Say what you expect, under the names that `summary()` uses. Here shade and flow have the same effect.

# %%
truth = {
    ("count", "(Intercept)"): 3.0,
    ("count", "shade"): 0.2,
    ("count", "flow"): 0.2,
    ("count", "sd(1 | site)"): 0.5,
    ("count", "(shape)"): 6.0,
}
model.simulate(truth, seed=1).head()

# %% [markdown]
# ## Many surveys
#
# `recover` simulates and refits again and again. `power` is the share of surveys whose interval excludes zero, and
# `coverage` the share whose interval holds the truth. Forty replicates give a rough answer; use 200 for a real plan.

# %%
study = sf.recover(model, truth, n=40, seed=1)
study.table()[["truth", "bias", "coverage", "power", "power_mcse"]].round(2)

# %%
study.plot()

# %% [markdown]
# The same effect is easy to find for flow and hard for shade. Flow changes from visit to visit, so all 60 counts speak
# to it. Shade is a property of the site, so there are only 15 witnesses, however often you return.
#
# ## Exercises
#
# 1. Spend the same 60 visits on 30 sites and two years. What happens to each power?
# 2. Set the effect of `flow` to 0 and pass `simplify=True`. What does `study.selection()` say of the two terms?
