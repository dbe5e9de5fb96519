"""Elementary functions, roots and quadrature. No finance."""
