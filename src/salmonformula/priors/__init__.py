"""Prior distributions, and the priors that a user gives."""
