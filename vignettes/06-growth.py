# %% [markdown]
# # How fast do fish grow, and what slows them?
#
# Fish grow all their lives, but ever more slowly. In this lesson you fit a growth curve, and then ask which years
# were good for growth and why. The data are simulated, after a 17-year study of grayling: each row is one fish.

# %%
import salmonformula as sf

fish = sf.datasets.growth()
fish.head()

# %% [markdown]
# ## One curve for all fish
#
# The von Bertalanffy curve has three numbers. `Linf` is the length that old fish level off at, `K` says how quickly
# they get there, and `t0` is the age at which the curve would cross zero. `sigma` is how much fish of one age differ.

# %%
curve = sf.fit("length ~ vonbertalanffy(age)", fish, seed=1, progress=False)
curve.summary().round(2)

# %%
curve.plot_curve()

# %% [markdown]
# ## Good years and bad years
#
# The fish hatched at one site in one year are a *cohort*. With `time` and `by`, the model follows each cohort as it
# ages. Each year it closes part of the gap to `Linf`, and the `growth` lines make that step longer or shorter. A
# cohort that has a poor year starts the next one small.
#
# Young and old fish may need different things, so we name three stages and give each its own line. `increment =
# "age"` is the form of the step that the grayling study used. The covariates are z-scores: 0 is an average year, and
# 1 is one standard deviation above it. For covariates in their own units, add `standardize=True`.

# %%
formula = """
length ~ vonbertalanffy(age, time = year, by = site, increment = "age")
stage(age, juvenile = 0, subadult = 1, adult = 2:5)
growth[juvenile] ~ temp + high_flow
growth[subadult] ~ winter_temp + low_flow
growth[adult] ~ winter_temp + density
"""
fit = sf.fit(formula, fish, seed=1, progress=False)
fit.plot_growth_coefficients()

# %% [markdown]
# A coefficient of 0.04 makes the year's growth about 4% larger for each unit of the covariate. None of these
# intervals holds zero. Crowding has the largest coefficient, but adults grow little in any year. What does each mean
# in millimetres?

# %%
fit.length_effects().round(1)

# %%
fit.plot_length_effects()

# %% [markdown]
# A warm summer adds about 5 mm to a juvenile. Crowding costs a two-year-old about 6 mm, and a five-year-old almost
# nothing.
#
# ## Does the model follow the data?
#
# The dots are the model's lengths, and the crosses the means of the measured fish. The crosses scatter most at old
# ages, where few fish were caught. The first year is less certain, since nothing is known of those cohorts' past.

# %%
fit.plot_lengths()

# %% [markdown]
# We can also ask about a year that we have not seen: how long is a juvenile after a cool summer, and after a warm
# one?

# %%
fit.predict({"age": [0, 0], "temp": [-1.5, 1.5]}).round(1)

# %% [markdown]
# ## Counting the competitors
#
# In a real study, crowding is itself estimated, from the fish removed in repeated passes. The abundances of a
# depletion fit, summed by stage, go straight into `covariates=`. These counts were simulated apart from the lengths,
# so we should find next to no effect.

# %%
stages = "stage(age, juvenile = 0, subadult = 1, adult = 2:5)"
counts = sf.datasets.lifecycle()
removal = f"depletion(pass1, pass2, pass3) ~ factor(age) + (1 | site:year); {stages}"
depletion = sf.fit(removal, counts, seed=1, progress=False)

rivals = depletion.abundance(by=["site", "year", "stage"])["mean"].rename("rivals").reset_index()
crowded = sf.fit(formula + "growth ~ scale(log1p(rivals))", fish, covariates=rivals, seed=1, progress=False)
crowded.growth_coefficients().round(3)

# %% [markdown]
# ## Exercises
#
# 1. Fit the first curve to `fish[fish.age <= 1]`. Read the warning. How wide is the interval of `Linf` now, and why?
# 2. Add `low_flow` to the juvenile line and `temp` to the adult line; neither has a true effect. Does
#    `sf.simplify(fit, by_stage=True)` remove them?
