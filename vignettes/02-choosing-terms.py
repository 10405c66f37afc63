# %% [markdown]
# # Choosing terms
#
# You have more candidate explanations than you believe in. This lesson shows three ways to sort them, on a simulated
# survey in which `eggs`, `floods`, `spawn_temp` and `emerge_temp` matter, and the other three covariates do not.

# %%
import salmonformula as sf

survey = sf.datasets.recruitment(sites=30)
family = "zero_inflated_negbinomial"
saturated = sf.fit(
    """count ~ poly(eggs, 2) + floods + poly(spawn_temp, 2) + poly(emerge_temp, 2) +
               spawn_flow + droughts + summer_temp + offset(log(area)) + (1 | catchment/site)""",
    survey,
    family=family,
    seed=1,
)
saturated.plot_coefficients()

# %% [markdown]
# ## By credible intervals
#
# `simplify` first lowers polynomials whose top degree could be zero. Then it drops the terms whose intervals hold zero,
# and refits until nothing changes.

# %%
steps = sf.simplify(saturated)
steps.table()

# %%
print(steps.final.formula)
steps.final.plot_effects()

# %% [markdown]
# The marginal r² is small beside the conditional one: the weather explains much less than which site you fish.
#
# Be modest about the final intervals. The same data chose the terms, so the intervals are too narrow, and about one
# useless term in twenty survives by luck.
#
# ## By prediction
#
# Cross-validation asks which model would best predict a survey that it had not seen. Look at `elpd_diff` beside its
# standard error.

# %%
no_floods = sf.fit(steps.final.formula.replace("floods + ", ""), survey, family=family, seed=1)
sf.compare({"saturated": saturated, "final": steps.final, "no floods": no_floods}).round(1)

# %% [markdown]
# No model is clearly worse, not even the one without `floods`, whose interval was clear of zero. A real effect can be
# too small to help predict one noisy count. `high_k` counts the rows for which the shortcut behind LOO is rough,
# which is one more reason not to lean on small differences.
#
# ## By spike and slab
#
# Here a single fit gives each term a probability of mattering, and the estimates allow for the doubt.

# %%
selected = saturated.model.fit(select=True, seed=1)
selected.summary()[["mean", "inclusion", "included"]].dropna().round(2)

# %% [markdown]
# ## Exercises
#
# 1. A reviewer wants `droughts` in the final model whatever happens. Use `keep=`. Do the other estimates change?
# 2. Fit with `select=sf.SpikeSlab(slab=5)`. Which way do the inclusion probabilities move, and why?
