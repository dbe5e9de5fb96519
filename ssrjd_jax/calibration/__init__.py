"""Fitting the parameters to option quotes."""
