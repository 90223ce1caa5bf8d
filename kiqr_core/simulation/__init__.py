"""Cohorts with a known truth: a genome, its genotypes, a trait and studies of that trait."""
