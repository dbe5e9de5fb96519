"""What was read goes through the library in batches, and comes back as a table. These modules import JAX."""
