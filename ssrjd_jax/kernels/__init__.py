"""Arithmetic on fixed grids. Nothing here sees a date."""
