"""Covariates, and the tests of one SNP at a time."""
