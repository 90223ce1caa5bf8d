"""Choosing a model: the prior step, the ζ × λ grid and its criteria."""
