# %% [markdown]
# # Beyond the formula: a second data set in PyMC
#
# Two passes say little about the capture probability, `p`, and so little about abundance. A crew can do better with a
# few trials: release marked fish in a netted reach, fish it once, and count how many come back. No formula can say
# that those trials share `p` with the surveys. So we take the formula's model to PyMC, add them, and come back.

# %%
import numpy as np
import pandas as pd
import pymc as pm

import salmonformula as sf

rng = np.random.default_rng(4)  # all data here are simulated, with p = 0.35 at the mean depth


def true_p(depth):
    return 1 / (1 + np.exp(0.62 + 0.4 * depth))


surveys = pd.DataFrame({"site": range(1, 13), "depth": rng.normal(size=12).round(2)})
fish = rng.poisson(60 * rng.gamma(6, 1 / 6, 12))
surveys["pass1"] = rng.binomial(fish, true_p(surveys["depth"]))
surveys["pass2"] = rng.binomial(fish - surveys["pass1"], true_p(surveys["depth"]))

trials = pd.DataFrame({"depth": [-1.2, -0.5, 0.1, 0.6, 1.3], "marked": 60})
trials["recaught"] = rng.binomial(trials["marked"], true_p(trials["depth"]))
trials

# %% [markdown]
# ## The formula alone

# %%
model = sf.Model("depletion(pass1, pass2) ~ 1; p ~ depth", surveys, family="negbinomial")
alone = model.fit(seed=1, progress=False)
alone.summary().round(2)

# %% [markdown]
# ## Add the trials
#
# `to_pymc()` gives the same model as a PyMC graph. Each row of the summary is a variable in it, named by part and term.

# %%
graph = model.to_pymc()
[variable.name for variable in graph.free_RVs + graph.deterministics]

# %% [markdown]
# Inside `with graph:` we write plain PyMC. Marked fish may be a little shyer than the others, so we allow for that too.

# %%
with graph:
    shyness = pm.Normal("shyness", 0, 0.1)
    logit_p = graph["p_Intercept"] + graph["p_depth"] * trials["depth"].to_numpy() - shyness
    pm.Binomial("recaught", n=trials["marked"], logit_p=logit_p, observed=trials["recaught"])
    idata = pm.sample(random_seed=1, progressbar=False)

# %% [markdown]
# ## Back again
#
# `from_pymc` turns the draws into a fit like any other. It finds what we added, and says so.

# %%
both = model.from_pymc(idata, graph)
print(both)

# %%
both.plot_effects(part="p")

# %%
both.plot_abundance()

# %% [markdown]
# The trials narrow the interval of the total a great deal.

# %%
print("Fish really there:", fish.sum())
pd.concat({"surveys alone": alone.abundance(by=[]), "with the trials": both.abundance(by=[])}).round()

# %% [markdown]
# A verb that would forget the trials refuses to run. The simplifier is one, since it refits the formula.

# %%
try:
    sf.simplify(both)
except sf.SalmonFormulaError as error:
    print(error)

# %% [markdown]
# ## Exercise
#
# Widen the prior of `shyness` to an sd of 1. What are the trials worth if marked fish may behave in any way at all?
