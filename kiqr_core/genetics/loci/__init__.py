"""SNPs in LD with one another, and the effects of their leads."""
