"""Files in and tables out. Only `models` and `results` import JAX."""
