"""Uncertain inputs: chains and named distributions."""
