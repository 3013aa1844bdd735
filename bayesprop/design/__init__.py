"""Where to run the model."""
