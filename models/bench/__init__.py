"""Bench tests: a specimen under a heater, on a balance."""

from .reader import read_bench as read_bench
