"""A one-dimensional charring ablator."""
