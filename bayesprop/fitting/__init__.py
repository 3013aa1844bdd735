"""Solvers that turn runs into a predictor. Arrays in, arrays out."""
