"""Files in and tables out. The readers put off importing JAX until they need the library."""
