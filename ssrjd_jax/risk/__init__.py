"""Greeks, hedges and scenarios."""
