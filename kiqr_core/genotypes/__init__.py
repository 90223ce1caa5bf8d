"""Blocks of genotypes, however they are stored, and the products with them."""
