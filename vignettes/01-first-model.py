# %% [markdown]
# # Your first model
#
# Do floods cost a river its young salmon? You will fit a model to fry counts, read it, check it and save it. The survey
# is simulated, so we know the truth: each sd of `floods` lowers the log of the expected count by 0.17.

# %%
import salmonformula as sf

survey = sf.datasets.recruitment(sites=20)
survey.head()

# %% [markdown]
# For your own data, use `sf.read_table("survey.xlsx")`.
#
# ## Write the model
#
# The formula is the one you would give to brms or lme4:
#
# - `poly(eggs, 2)` lets fry rise and then fall with the eggs laid;
# - `offset(log(area))` turns a count into a density;
# - `(1 | catchment/site)` lets each catchment, and each site within it, have its own level.
#
# Building a model checks it without sampling. Read the equations, and look at the priors.

# %%
formula = "count ~ poly(eggs, 2) + floods + emerge_temp + offset(log(area)) + (1 | catchment/site)"
model = sf.Model(formula, survey, family="poisson")
print(model)

# %% [markdown]
# ## Fit it, and check it
#
# The very first fit on a computer takes a while to compile. After that it takes seconds.
#
# Before reading any estimate, ask whether the model could have produced these data. `check` simulates surveys from the
# fit. A `p_value` near 0 or 1 marks something that they never get right.

# %%
poisson = model.fit(seed=1)
poisson.check().round(3)

# %% [markdown]
# The survey has far more zeros than the Poisson model can make. Try a family with room for them.

# %%
fit = sf.fit(formula, survey, family="zero_inflated_negbinomial", seed=1)
fit.check().round(3)

# %%
fit.plot_check()

# %% [markdown]
# ## Read it
#
# First read the last line: did the chains converge? Then look at `floods`. Its interval lies below zero, so more floods
# go with fewer fry.

# %%
print(fit)

# %% [markdown]
# Coefficients are on the log scale, and those of `poly` mean little by themselves. A plot gives fry per unit area.

# %%
fit.plot_effects()

# %% [markdown]
# How many fry would 200 m² of a typical site hold, in a calm year and in one with many floods?

# %%
years = {"eggs": [0, 0], "floods": [-1, 2], "emerge_temp": [0, 0], "area": [200, 200]}
fit.predict(years, groups=False).round(1)

# %% [markdown]
# ## Take it home
#
# The report is one web page to send to a colleague. The saved fit opens again without sampling.

# %%
fit.report("first-model.html")
fit.save("first-model.nc")
sf.load("first-model.nc").summary().loc["count", "floods"]

# %% [markdown]
# ## Exercises
#
# 1. Predict the same two years with `observation=True`. Why is the interval so much wider? Then add
#    `"catchment": ["Severn"] * 2, "site": ["new"] * 2` and leave out `groups=False`. What has been added now?
# 2. Misspell `floods` in the formula, and then set one area to 0. Read what the errors tell you.
