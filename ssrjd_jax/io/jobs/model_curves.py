"""A model file's curves as tables, in the form that `bootstrap_quotes` and `read_rates` give."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

import ssrjd_jax as sj
from ssrjd_jax.io.jobs.models import Models, build_models, is_fitted
from ssrjd_jax.io.jobs.shapes import SHARED
from ssrjd_jax.io.model_file.curve_nodes import Nodes
from ssrjd_jax.io.model_file.reader import Entry, ModelFile
from ssrjd_jax.io.results import bucket_labels
from ssrjd_jax.risk.buckets import DEFAULT_MATURITIES


def model_curves(model_file: ModelFile, places: Iterable[int]) -> Iterator[tuple[int, pl.DataFrame, Nodes]]:
    """The place, credit curve and discount curve of each of these names that has them."""
    entries = {place: entry for place in places if isinstance(entry := model_file.entries[place], Entry)}
    for fitted in (False, True):
        if chosen := {place: entry for place, entry in entries.items() if is_fitted(entry) == fitted}:
            models, failures = build_models(list(chosen.values()), model_file.calendar, SHARED)
            for slot, place in enumerate(chosen):
                if slot not in failures:
                    yield place, _credit(models, slot), _unpadded(models.discount[slot])


def _unpadded(curve: np.ndarray) -> Nodes:
    return Nodes(*map(tuple, curve[:, : len(np.unique(curve[0]))].tolist()))


def _credit(models: Models, slot: int) -> pl.DataFrame:
    credit, nodes = models.entries[slot].credit, _unpadded(models.credit[slot])
    labels = bucket_labels(credit, models.calendar, nodes.times if len(nodes.times) > 1 else DEFAULT_MATURITIES)
    times = np.array([*labels.values()])
    if models.fitted:
        survival = nodes.factors(tuple(times))
    else:
        survival = np.asarray(sj.survival(models.take(np.full(len(times), slot)), times))
    with np.errstate(divide="ignore", invalid="ignore"):  # survival may underflow
        hazard = -np.diff(np.log(survival), prepend=0) / np.diff(times, prepend=0)
    table = pl.DataFrame({"tenor": [*labels], "time": times, "hazard": hazard, "survival": survival})
    if not credit.quotes:
        return table
    return table.with_columns(
        hazard=pl.Series(nodes.values),
        quote_type=pl.Series([quote.kind for quote in credit.quotes]),
        quote_bp=pl.Series([quote.bp for quote in credit.quotes]),
    )
