"""A book's report as one HTML file, and its plots for any matplotlib axis. Only the names in `__all__` are public."""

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
