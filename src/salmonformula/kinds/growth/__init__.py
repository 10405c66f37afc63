"""Von Bertalanffy growth: one curve, or cohorts followed from year to year."""
