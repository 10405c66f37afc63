"""The model that matches each simulated survey. Recruitment also needs ``family="zero_inflated_negbinomial"``."""

FORMULAS = {
    "recruitment": (
        "count ~ poly(eggs, 2) + floods + poly(spawn_temp, 2) + emerge_temp + offset(log(area)) + (1 | catchment/site)"
    ),
    "pathway": (
        "depletion(pass1, pass2, pass3, pass4) ~ ranunculus + sediment + offset(log(area)) + (1 | site:year)\n"
        "p ~ depth + (1 | site)\n"
        "length ~ log(N) + sediment + velocity + (1 | site)\n"
        "migrants | trials(tagged) ~ log(N) + length"
    ),
    "lifecycle": (
        "depletion(pass1, pass2, pass3) ~ cohort(age, time = year, by = site)\n"
        "stage(age, juvenile = 0, subadult = 1:2, mature = 3:5)\n"
        "recruits ~ ricker(eggs(mass, ages = 2:5, fecundity = 8.1, sex_ratio = 0.5)) + winter_flow + hot_days\n"
        "survival[subadult] ~ low_flow + trout\n"
        "survival[mature] ~ low_flow + inverts\n"
        "p ~ I(age > 0)"
    ),
    "growth": (
        'length ~ vonbertalanffy(age, time = year, by = site, increment = "age")\n'
        "stage(age, juvenile = 0, subadult = 1, adult = 2:5)\n"
        "growth[juvenile] ~ temp + high_flow\n"
        "growth[subadult] ~ winter_temp + low_flow\n"
        "growth[adult] ~ winter_temp + density"
    ),
    "recapture": (
        "recapture(tag, sample) ~ cjs(time = date)\nsurvival ~ daily(temp * flow) + size\np ~ size + (1 | sample)"
    ),
}
