"""Experiments, their observed series, and calling the model on them."""
