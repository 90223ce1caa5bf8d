"""Counts, Hardy-Weinberg tests and the filters on them."""
