# %% [markdown]
# # A life cycle, from eggs to old age
#
# Fish that are age 0 this autumn are age 1 next autumn, if they live. Follow each year class (a *cohort*) through a
# series of surveys and you can estimate survival, and ask what changes it. This lesson fits such a model to simulated
# grayling, picks out the conditions that matter, and runs the population through five dry summers.

# %%
import salmonformula as sf

data = sf.datasets.lifecycle(sites=3, years=14, seed=1)
data.head(8)

# %% [markdown]
# There is a row for each site, year and age. `pass1` to `pass3` are the catches of three electrofishing passes; the
# early years had one pass, so the others are empty. `mass` is the mean mass in grams. The other columns describe the
# year that led up to the survey, as z-scores: 0 is average and 2 is extreme.
#
# ## Six lines
#
# 1. The passes deplete cohorts, which are followed by age and year at each site.
# 2. Ages are grouped into stages.
# 3. Fish aged 2 to 5 lay eggs. A Ricker curve turns eggs into next year's recruits, fewer per egg when crowded.
# 4. Survival to ages 1 and 2 may depend on days of low flow and on trout.
# 5. Survival to older ages may depend on low flow and on invertebrate food.
# 6. The chance of capture on a pass, `p`, differs between the smallest fish and the rest.

# %%
formula = """
depletion(pass1, pass2, pass3) ~ cohort(age, time = year, by = site)
stage(age, juvenile = 0, subadult = 1:2, mature = 3:5)
recruits ~ ricker(eggs(mass, ages = 2:5, fecundity = 8.1, sex_ratio = 0.5)) + winter_flow + hot_days
survival[subadult] ~ low_flow + trout
survival[mature] ~ low_flow + inverts
p ~ I(age > 0)
"""
fit = sf.fit(formula, data, seed=1)
fit.summary().round(2)

# %% [markdown]
# Survival is on the logit scale, so an intercept of 0 would mean that half survive. The interval for `low_flow` in
# subadults lies below zero: dry summers kill them. Ricker's `(beta)` is per egg, and so small that it rounds to 0.
#
# ## How many fish?
#
# The model estimates the fish that were there, and not only those caught. The band is wider in the single-pass years.

# %%
fit.plot_abundance()

# %% [markdown]
# Survival differs from year to year because the conditions did.

# %%
fit.plot_survival()

# %% [markdown]
# Each point below is one site in one year. Past the dashed line, more eggs give fewer recruits.

# %%
fit.plot_stock_recruit()

# %% [markdown]
# ## Which conditions matter?
#
# With `select=True` each effect is either almost zero (the *spike*) or free (the *slab*). `inclusion` is the
# probability of the slab. In the simulation `inverts` has no effect, and all the others have one. A low inclusion
# does not prove that there is none: a small effect is hard to see in so short a series.

# %%
selected = sf.fit(formula, data, select=True, seed=1)
selected.summary()[["mean", "inclusion"]].dropna().round(2)

# %% [markdown]
# ## Five dry summers
#
# A projection starts from the last survey and lets fish breed and die by chance, once for each posterior draw.

# %%
usual = {"winter_flow": 0, "hot_days": 0, "low_flow": 0, "trout": 0, "inverts": 0}
dry = usual | {"low_flow": 2, "hot_days": 2}
fit.plot_projection(5, dry, by="stage", seed=1)

# %%
for name, scenario in {"usual": usual, "dry": dry}.items():
    mature = fit.project(5, scenario, by=["stage", "year"], seed=1).loc[("mature", 2021)]
    print(f"{name}: {mature['mean']:.0f} mature fish in 2021 ({mature['lower']:.0f} to {mature['upper']:.0f})")

# %% [markdown]
# ## Exercises
#
# 1. Empty the three passes of site A in 2010 and fit again. What does `fit.abundance()` say of that year, and where
#    does the information come from?
# 2. Project two dry summers and then three usual ones, with `"low_flow": [2, 2, 0, 0, 0]`. How long do mature
#    fish stay scarcer than in the usual scenario, and why?
