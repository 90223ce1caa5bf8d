# SuSiE's 95% credible sets in the regions that credible_sets.py left in a folder.
# Prints a line for each set: the region, then its columns, counted from 0.
suppressPackageStartupMessages(library(susieR))

arguments <- commandArgs(trailingOnly = TRUE)
for (path in Sys.glob(file.path(arguments[1], "*.bin"))) {
  values <- readBin(path, "double", file.size(path) / 8)
  size <- sqrt(length(values))
  products <- matrix(values, size)  # of the centred SNPs and, last, the trait
  fit <- suppressMessages(susie_suff_stat(
    products[-size, -size], products[-size, size], products[size, size],
    n = as.integer(arguments[2]), L = 5
  ))
  for (set in fit$sets$cs) cat(basename(path), set - 1, "\n")
}
