"""A book's report as one HTML file, and its plots for any matplotlib axis. Only the names in `__all__` are public.

It needs matplotlib, which is the `plot` extra. Each plot draws a table of `ssrjd_jax.io`, or a pandas or polars frame
of it.
"""

from ssrjd_jax.report.plots import plot_curve, plot_rates, plot_risk, plot_smiles
from ssrjd_jax.report.pnl_plots import plot_ladder, plot_losses, plot_waterfall
from ssrjd_jax.report.writing import write_report

__all__ = [
    "plot_curve",
    "plot_ladder",
    "plot_losses",
    "plot_rates",
    "plot_risk",
    "plot_smiles",
    "plot_waterfall",
    "write_report",
]
