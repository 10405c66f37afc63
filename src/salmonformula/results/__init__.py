"""A fit and what can be asked of it, written once for every model kind."""
