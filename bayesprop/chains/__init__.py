"""Readers for other samplers' chains."""
