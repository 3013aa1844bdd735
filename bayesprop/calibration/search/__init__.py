"""Modes, Jacobians, and fits that leave experiments out."""
