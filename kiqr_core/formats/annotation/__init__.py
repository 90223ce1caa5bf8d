"""Gene annotations and the GWAS Catalog."""
