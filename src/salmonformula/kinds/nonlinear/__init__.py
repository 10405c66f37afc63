"""Nonlinear formulas: ``y ~ nl(a * x / (b + x))``, with a line of its own for each parameter."""
