"""A `Market` and a `Book`, and prices, risk, curves and fits on them. Nothing here touches a file.

The modules that a table's reader needs (`book`, `calendar`, `faults`, `names`, `quotes` and `trade_types`) load no
JAX, and those behind `Market` and `Book` load no polars.
"""
