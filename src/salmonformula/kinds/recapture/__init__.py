"""Cormack-Jolly-Seber mark-recapture, with survival by day or by interval."""
