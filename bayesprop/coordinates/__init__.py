"""Coordinates in which the inputs are close to Gaussian."""
