"""Readers and writers: genotypes, sample tables, summary statistics and genes."""
