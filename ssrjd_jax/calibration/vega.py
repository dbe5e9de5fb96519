"""Risk to each option quote, by differentiating the calibration at its optimum."""

from __future__ import annotations

from collections.abc import Sequence

import jax
import numpy as np
from jax.typing import ArrayLike

from ..base.precision import Grid
from ..base.records import batch_length, spoil_rows
from ..batching.stacking import row_count, take
from ..dynamics.interface import Dynamics
from ..instruments.instrument import Instrument
from ..model.model import Model
from ..pricing.evaluate import Instruments, for_each_kind, staged
from ..pricing.valuing import Case, value_with_slopes
from .problem import name_of_each
from .response import Response
from .result import Calibration, optimum_of


def parameters_by_quote(fit: Calibration) -> np.ndarray:
    """How each of a name's parameters (across) moves when one of its quotes (down) rises a vol point, or 1 bp."""
    optimum = optimum_of(fit)
    moves = np.zeros((len(optimum.owner), optimum.outcome.winner.best.x.shape[1]))
    moves[optimum.used], edges = np.nan, optimum.objective.quotes[0].edges
    for name in np.flatnonzero(np.ravel(fit.converged)).tolist():
        if (response := Response(optimum, name)).is_determined:
            moves[optimum.used[edges[name] : edges[name + 1]]] = response.by_quote()
    return moves


def _parameter_gradient(case: Case, grid: Grid) -> Dynamics:
    found, slopes = value_with_slopes(case, np.zeros(row_count(case), bool), grid)
    return jax.tree.map(lambda x: spoil_rows(x, found.quote.status), slopes.dynamics)


def parameter_gradient(model: Model, instrument: Instrument, grid: Grid) -> Dynamics:
    """Of each row's price, by the program that a fit uses."""
    return staged(_parameter_gradient, model, instrument, grid).trimmed(model.params)


def quote_vega(
    fit: Calibration, instruments: Instruments, *, names: ArrayLike | Sequence[int] | None = None
) -> np.ndarray:
    """The change in value when one quote rises and the model is fitted again.

    The curves stay fixed, and so do the bounds and constraints that are active.

    Args:
        fit: The result of `calibrate`.
        instruments: One instrument, a batch, or a list of instruments of any kinds.
        names: For a fit of many names, the row of each instrument's name.

    Returns:
        The change per unit notional for a rise of one vol point, or of 1 bp if prices were fitted. The last axis runs
        over the fit's quotes. It is NaN on a name whose fit did not converge or has a flat direction.

    Raises:
        ValueError: In place of that NaN, if the fit is of one name.

    Example:
        An option that is fitted exactly has Black's vega to its own quote.

        >>> import ssrjd_jax as sj
        >>> model = sj.Model(sj.Params.typical(), sj.Curve.flat(0.03), sj.FittedShift(sj.Curve.flat(0.04)))
        >>> option = sj.Swaption(sj.CDS(1.0, 6.0, coupon=[0.026]))
        >>> fit = sj.calibrate(model, option, vols=[0.24], fixed=("y0", "kappa", "mu", "alpha", "gamma"))
        >>> vega, black = sj.quote_vega(fit, option).item(), sj.greeks(fit.model, option).black_vega.item()
        >>> print(f"{vega * 1e4:.2f} bp, {black * 1e4:.2f} bp")
        3.69 bp, 3.69 bp
    """
    if not isinstance(fit, Calibration):
        raise ValueError(f"fit = {fit!r:.80}: give the result of calibrate")
    optimum, many, by_quote = optimum_of(fit), batch_length(fit.model), parameters_by_quote(fit)
    if many is None and np.isnan(by_quote).any():
        cause = "the quotes leave the fit a flat direction" if fit.converged else fit.reason
        raise ValueError(f"quote_vega needs a well-determined optimum, but {cause}: fix parameters or give a prior")
    count = len(instruments) if isinstance(instruments, list | tuple) else batch_length(instruments)
    owner = name_of_each(names, 1 if count is None else count, many)

    def run(model: Model, instrument: Instrument, _: None) -> Dynamics:
        return parameter_gradient(model, instrument, optimum.objective.grid)

    gradient = jax.tree.map(np.asarray, for_each_kind(run, take(fit.model, owner), instruments, None))
    places = optimum.objective.region.dynamics.places_of(fit.model.params)
    vegas = np.where(owner[:, None] == optimum.owner, gradient.as_table(len(owner)) @ by_quote[:, places].T, 0)
    return vegas[0] if count is None else vegas
