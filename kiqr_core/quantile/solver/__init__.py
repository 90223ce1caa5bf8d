"""Minimising the smoothed check loss under a weighted L1 or SCAD penalty."""
