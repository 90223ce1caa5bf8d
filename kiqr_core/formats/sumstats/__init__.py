"""Summary statistics, score files and SNP lists, in the layouts that they are published in."""
