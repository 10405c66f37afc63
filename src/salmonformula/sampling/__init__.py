"""From a model's parameters and likelihood to posterior draws."""
