"""A cohort and its prior in, a fitted model out; prediction."""
