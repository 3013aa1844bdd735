"""A surrogate of the model's outputs, as the target's model."""
