"""A fitted model meets new people: whether they are like the old, its forecasts, its skill."""
