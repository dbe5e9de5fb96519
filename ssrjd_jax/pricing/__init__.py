"""Public functions from a model and an instrument to numbers."""
