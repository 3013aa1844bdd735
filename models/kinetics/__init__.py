"""Arrhenius reaction schemes and their calibration."""
