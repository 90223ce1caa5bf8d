# One SCAD path by conquer, on the problem that paths.py left in a folder. Given a width, it smooths
# the loss exactly as kiqr does. Prints the seconds that the path alone took.
suppressPackageStartupMessages(library(conquer))

arguments <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(arguments[1], name)
doubles <- function(name) readBin(path(name), "double", file.size(path(name)) / 8)

y <- doubles("y.bin")
X <- matrix(doubles("X.bin"), nrow = length(y))
width <- as.numeric(arguments[3])
seconds <- system.time(
  fit <- conquer.reg(X, y, doubles("lambdas.bin"), as.numeric(arguments[2]),
    kernel = if (width > 0) "uniform" else "Gaussian", h = width, penalty = "scad"
  )
)
writeBin(as.vector(fit$coeff[, order(fit$lambda, decreasing = TRUE)]), path("conquer.bin"))
cat(seconds[["elapsed"]], "\n")
