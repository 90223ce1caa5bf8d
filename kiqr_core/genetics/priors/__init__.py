"""What earlier studies found, in the cohort's own variants and alleles."""
