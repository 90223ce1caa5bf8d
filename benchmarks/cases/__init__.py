"""Cohorts in coalescent LD, and the traits and published studies that kiqr is measured on."""
