"""QC, LD, PCA, kinship, association tests and allele alignment."""
