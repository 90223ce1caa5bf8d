"""Algebra and distributions that the quantile and the genetic rooms share."""
