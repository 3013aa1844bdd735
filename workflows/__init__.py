"""Runnable studies, one folder each."""
