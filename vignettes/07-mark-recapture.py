# %% [markdown]
# # Daily survival from tagged fish
#
# You tag trout, let them go, and fish the stream again every three months. A fish that you do not catch may be dead,
# or you may have missed it. The Cormack-Jolly-Seber model tells the two apart, because some of the missed fish turn
# up later. In this lesson you will estimate survival and capture probability, and then ask on which days fish die.
#
# The data are simulated, so we know the right answers. There are three tables.

# %%
import salmonformula as sf

captures, occasions, daily = sf.datasets.recapture(occasions=25, new_fish=60, seed=1)
captures.head()

# %% [markdown]
# `captures` has a row for each time a fish was caught. `occasions` gives the date of each sample, and `daily` has the
# temperature and flow of every day. Size, temperature and flow are z-scores: 0 is average, and 1 is one standard
# deviation above it.

# %%
daily.head()

# %% [markdown]
# ## The simplest model
#
# The first line names the tag, the sample and the date. With nothing more, all fish share one survival and one capture
# probability, `p`. `predict` gives survival for a year, and a fish that leaves the stream counts as dead.

# %%
simple = sf.fit("recapture(tag, sample) ~ cjs(time = date)", captures, occasions=occasions, seed=1)
simple.predict().head(1)

# %% [markdown]
# Does this model describe the study? `plot_recaptures` releases the same fish many times in the computer. About 19 in
# 20 of the real counts should fall on the blue lines, and here too many do not.

# %%
simple.plot_recaptures()

# %% [markdown]
# ## Survival day by day
#
# To survive from one sample to the next, a fish must survive every day in between. Terms inside `daily()` act on each
# day's survival. `size` stands outside it, and acts on the whole interval. `(1 | sample)` lets some samples be better
# for fishing than others.

# %%
formula = """
recapture(tag, sample) ~ cjs(time = date)
survival ~ daily(temp * flow) + size
p ~ size + (1 | sample)
"""
fit = sf.fit(formula, captures, occasions=occasions, daily=daily, seed=1)
fit

# %% [markdown]
# The estimates are on the logit scale, where 6 means a daily survival of 0.9975. The true values for survival are 6
# for the intercept, -0.4 for `temp`, 0.5 for `flow`, 0.25 for `temp:flow` and -0.3 for `size`. Are they inside the
# intervals?
#
# Coefficients are hard to picture, so draw survival through time, for a small fish and a large one.

# %%
fit.plot_survival(size=[-1, 1])

# %% [markdown]
# Survival dips every summer. The surface shows why: warm days with little water are the worst. The corners are blank
# because such days never occurred, so the data say nothing about them.

# %%
fit.plot_surface(size=0)

# %% [markdown]
# Small daily losses add up. Here is the survival of an average fish from each June to the next.

# %%
fit.survival(start="1 Jun", end="31 May", size=0).round(2)

# %% [markdown]
# ## Check again
#
# The real counts now lie among the simulated ones. In `fit.check()`, a p-value near 0 or 1 would be a warning.

# %%
fit.plot_recaptures()

# %%
fit.check().round(2)

# %% [markdown]
# ## Exercises
#
# 1. What share of average fish survive from 1 July to 30 September? And from 1 January to 31 March?
# 2. Fit the model without `flow`, and pass both fits to `sf.compare({"with": fit, "without": ...})`. Which predicts
#    a new fish's history better?
