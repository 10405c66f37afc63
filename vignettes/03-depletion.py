# %% [markdown]
# # How many fish were there? Depletion sampling
#
# Electrofishing never catches every fish. So we net off a stretch of river, fish it, keep the catch in a bucket, and
# fish it again. If the catches go 60, 24, 10, then each pass takes about 60% of what is left, and about 100 fish were
# there. A depletion model does that reasoning for many surveys at once, and says how sure it is.

# %%
import pandas as pd

import salmonformula as sf

surveys = sf.datasets.pathway(sites=10, years=6)  # simulated salmon parr
surveys[["site", "year", "area", "pass1", "pass2", "pass3", "pass4"]].head()

# %% [markdown]
# An empty cell is a pass that was not fished. That differs from 0, a pass that caught nothing.
#
# ## Two formulas
#
# The first says what abundance, `N`, depends on. `offset(log(area))` makes it a model of density, and
# `(1 | site:year)` lets each survey differ for reasons we did not measure. The second says what the capture
# probability, `p`, depends on.

# %%
formula = """
depletion(pass1, pass2, pass3, pass4) ~ sediment + offset(log(area)) + (1 | site:year)
p ~ depth + (1 | site)
"""
fit = sf.fit(formula, surveys, seed=1, progress=False)
fit.summary().round(2)

# %% [markdown]
# The rows for `N` are on the log scale: a coefficient of 0.25 means about 28% more fish for each unit of the predictor.
# Those for `p` are on the logit scale, so it is easier to ask for the probabilities themselves.

# %%
fit.predict({"depth": [-1, 0, 1]}, part="p", groups=False).round(2)

# %% [markdown]
# ## Abundance
#
# Each survey gets an estimate with a 95% interval, which never goes below the catch.

# %%
fit.abundance().head().round(3)

# %%
fit.plot_abundance()

# %% [markdown]
# Two passes leave more fish behind than four, so those surveys lie further above the line and are less certain.
#
# For a total, do not add up the ends of the intervals. Ask for the sum, which is worked out for each posterior draw.

# %%
fit.plot_abundance(by="year")

# %% [markdown]
# ## Does the model fit?
#
# We assumed that a fish is as easy to catch on the last pass as on the first. If so, the model's share of the catch on
# each pass (points) should match the data's (bars).

# %%
fit.plot_depletion()

# %% [markdown]
# ## If you have a row for each fish
#
# `sf.tally` makes the table of passes. It needs the list of surveys too, because a survey that caught nothing leaves no
# trace among the fish.

# %%
fish = pd.DataFrame({"site": ["Mill", "Mill", "Mill", "Weir"], "pass": [1, 1, 2, 1]})
done = pd.DataFrame({"site": ["Mill", "Weir", "Ford"], "passes": [3, 2, 2]})
sf.tally(fish, done)

# %% [markdown]
# ## Exercises
#
# 1. Add `I(pass > 1)` to the formula for `p`. Is there any sign that fish are harder to catch after the first pass?
# 2. Replace `(1 | site:year)` with `family="negbinomial"`. How much do the abundances change?
