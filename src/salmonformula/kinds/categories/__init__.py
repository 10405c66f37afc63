"""Responses whose values are categories: in order (`cumulative`), or in none (`categorical`)."""
