# %% [markdown]
# # From daily gauges to a GAMM
#
# Fry numbers crashed in 2016. Was the year unusual, and why? This lesson follows the analysis of Gregory et al. (2020)
# from raw tables, on simulated data of the same size: 1,760 surveys in seven catchments. It takes a minute or two.

# %%
import salmonformula as sf
from salmonformula import covariates as cv

survey, daily = sf.datasets.gauges()
daily.head()

# %% [markdown]
# ## Days to years
#
# A fry counted in summer met its weather as an egg in autumn and as an alevin in spring. The salmon calendar cuts the
# daily records into those periods, and moves emergence with each year's degree days. Our temperatures are of the air,
# so we ask for the study's correction.

# %%
daily = cv.interpolate_gaps(daily, "flow", by="catchment").table
wanted = cv.life_stage_covariates("salmon", temp="air_temp", air_correction=True)
annual = cv.yearly(daily, wanted, by="catchment")
annual.iloc[:5, :7]

# %% [markdown]
# Two covariates that move together cannot be told apart. Look before you fit.

# %%
cv.collinearity(annual).plot()

# %% [markdown]
# ## A smooth for everything
#
# `s(x)` lets the data choose a curve's shape, and holds it straight unless they insist. `covariates=` joins the yearly
# table to the survey by catchment and year.

# %%
smooths = " + ".join(f"s({name}, k = 5)" for name in ["eggs", *wanted, "day_of_year"])
design = "offset(log(area)) + (1 | catchment/site)"
family = "zero_inflated_negbinomial"
saturated = sf.fit(f"count ~ {smooths} + {design}", survey, family=family, covariates=annual, seed=1)
saturated.plot_effects()

# %% [markdown]
# The effective degrees of freedom measure each curve's wiggle. A straight line has a little over 1.

# %%
saturated.edf().sort_values("edf", ascending=False).head(6).round(1)

# %% [markdown]
# ## Simplify
#
# Smooths that are lines or parabolas become those, and then the usual rounds follow. The truth is a parabola in `eggs`
# and in `spawning_temp`, and a line in `emergence_floods` and in `emergence_temp`.

# %%
steps = sf.simplify(saturated)
steps.table()

# %%
print(steps.final.formula)
steps.final.plot_effects()

# %% [markdown]
# ## Was 2016 unusual?
#
# Make 2016 the reference level. Each coefficient is then a year's log density relative to it.

# %%
years = sf.fit(f'count ~ relevel(factor(year), ref = "2016") + {design}', survey, family=family, seed=1)
years.plot_coefficients()

# %% [markdown]
# ## Where did its conditions lie?
#
# The boxes hold the other years, and the dots are the seven catchments in 2016.

# %%
import re

from matplotlib import pyplot

kept = [name for name in wanted if re.search(rf"\b{name}\b", steps.final.formula)]
figure, panels = pyplot.subplots(1, len(kept), figsize=(2.2 * len(kept), 3), layout="constrained", squeeze=False)
crash = annual["year"] == 2016
for axes, name in zip(panels[0], kept, strict=True):
    axes.boxplot(annual.loc[~crash, name].dropna(), positions=[0], widths=0.5, medianprops={"color": "black"})
    axes.plot([1] * crash.sum(), annual.loc[crash, name], "o", color="#D55E00", alpha=0.7)
    axes.set(xticks=[0, 1], xticklabels=["Others", "2016"], xlim=(-0.5, 1.5), ylabel=name)
pyplot.close(figure)
figure

# %% [markdown]
# Set these against the effect plots: 2016 had a spawning season far warmer than the parabola's peak, and then a cold
# emergence with many floods.
#
# ## Exercises
#
# 1. Keep the curve of `eggs` as a smooth with `smooths={"s(eggs)": "smooth"}`, and compare the two final models by LOO.
# 2. All sites of a catchment share one year's weather, so they are not independent witnesses to it. Add
#    `(1 | catchment:year)` to the final formula. What happens to the intervals here, and what would you expect
#    in real data?
