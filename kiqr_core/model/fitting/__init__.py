"""From a screened cohort and its prior to a model that stands alone."""
