"""A one-dimensional slab that decomposes: a heat shield, or the specimen of a bench test."""
