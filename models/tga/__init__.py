"""Thermogravimetric files."""
