"""Depletion (removal) sampling, and path models that use its abundance."""
