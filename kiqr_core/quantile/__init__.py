"""Penalised quantile regression with a prior. Knows nothing of genetics."""
