"""Paths of the intensity, and what is estimated from them."""
