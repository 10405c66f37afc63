# %% [markdown]
# # Following an effect downstream: path models
#
# Good habitat holds more young salmon. But crowded fish grow less, and small fish are less likely to survive and leave
# for the sea. Is the habitat good for each fish, all told? A path model answers by chaining regressions, so that one
# line's response is the next line's predictor.

# %%
import salmonformula as sf

surveys = sf.datasets.pathway(sites=14, years=7)  # simulated
surveys.head()

# %% [markdown]
# Each row is one site in one year: its habitat, the catch on each pass, the parr's mean `length`, how many were
# `tagged`, and how many of those were detected as `migrants` next spring.
#
# ## The model
#
# The first two lines are the depletion model of the last lesson. They define `N`, the number of fish really there.
# It is not a column of the data, yet the other lines can use it, and they allow for our not knowing it exactly.

# %%
formula = """
depletion(pass1, pass2, pass3, pass4) ~ ranunculus + sediment + offset(log(area)) + (1 | site:year)
p ~ depth + (1 | site)
length ~ log(N) + sediment + velocity + (1 | site)
migrants | trials(tagged) ~ log(N) + length
"""
fit = sf.fit(formula, surveys, seed=1, progress=False)
fit.plot_paths()

# %% [markdown]
# Each arrow is a coefficient with its 95% interval. Follow them from `sediment`: it raises length directly, but it also
# raises abundance, which lowers length.
#
# ## Adding up the paths
#
# A path's effect is the product of its arrows. A variable's overall effect is the sum of its paths.

# %%
effects = fit.paths(to="migrants")
effects[["effect", "mean", "lower", "upper"]].round(3)

# %% [markdown]
# These are changes in the log odds that a tagged fish is seen as a migrant. Look at `sediment` again. Its paths pull in
# opposite directions, so a single regression of migrants on sediment would show little, and hide both processes.
#
# Mind what was asked: this is the chance for *each fish*. A site with more fish can send more migrants to sea even
# though each one's chance is lower.
#
# ## In natural units

# %%
fit.plot_effects("length", part="migrants")

# %% [markdown]
# The arrows are your hypothesis. The data estimate their sizes, but cannot tell you that they point the right way.
#
# ## Exercises
#
# 1. Use `fit.paths(to="length")` to find how much of sediment's direct benefit to length is lost through crowding.
# 2. Add `ranunculus` to the line for `length`, refit, and run `sf.simplify` on the fit. Does the new arrow survive?
