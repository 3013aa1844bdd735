"""Orthonormal polynomials."""
