# A lasso path of the mean by glmnet, on the problem that polygenic.py left in a folder.
# Writes each λ's prediction for the rows after the trait's, and prints the seconds of the fit.
suppressPackageStartupMessages(library(glmnet))

folder <- commandArgs(trailingOnly = TRUE)[1]
numbers <- function(name) {
  path <- file.path(folder, name)
  readBin(path, "double", file.size(path) / 4, size = 4)
}

y <- numbers("y.f32")
X <- numbers("X.f32")
dim(X) <- c(length(y), length(X) / length(y))
seconds <- system.time(fit <- glmnet(X, y, nlambda = 40, lambda.min.ratio = 0.04))
new <- matrix(numbers("new.f32"), ncol = ncol(X))
writeBin(as.vector(predict(fit, new)), file.path(folder, "glmnet.bin"))
cat(seconds[["elapsed"]], "\n")
