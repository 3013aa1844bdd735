"""Priors, parameters, error models, and the posterior density that they make."""
