"""A material for fire models: from its tests to its properties, predictions and input lines."""
