"""Tables with a row for each person: phenotypes, covariates, predictions and lists."""
