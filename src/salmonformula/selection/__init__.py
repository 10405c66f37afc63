"""Choosing terms, for every model kind: by credible intervals, round by round, or by spike and slab."""
