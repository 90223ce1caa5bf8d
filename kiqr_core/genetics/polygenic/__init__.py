"""Scores from the whole of a study's summary statistics."""
