"""Finite-element test problems from the literature."""
