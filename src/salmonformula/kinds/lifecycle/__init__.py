"""The age-structured life cycle: ``depletion(...) ~ cohort(age, time = year, by = site)``."""
