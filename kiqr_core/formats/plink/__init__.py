"""PLINK's lists of variants and samples."""
