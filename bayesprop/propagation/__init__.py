"""From a model or its runs to a surrogate, and from there to a size."""
