"""Knowledge Integration Quantile Regression."""
