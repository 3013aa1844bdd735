"""The surrogate and its statistics."""
