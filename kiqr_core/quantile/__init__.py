"""Penalised quantile regression with a prior. Knows nothing of genetics."""

import logging

# Without a handler, Python would print the estimator's warnings to standard error.
logging.getLogger(__name__).addHandler(logging.NullHandler())
