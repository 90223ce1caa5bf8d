"""Sums and products over stored genotypes, which are never unpacked whole."""
