"""A book's Greeks, as columns in its own currency."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

import ssrjd_jax as sj
from ssrjd_jax.base.precision import Accuracy
from ssrjd_jax.batching.stacking import take
from ssrjd_jax.io import limits
from ssrjd_jax.io.jobs.batches import Batch
from ssrjd_jax.io.jobs.models import Models
from ssrjd_jax.io.jobs.shapes import stack_curves
from ssrjd_jax.io.messages import FileError
from ssrjd_jax.io.model_file.curve_nodes import Nodes
from ssrjd_jax.io.model_file.reader import PARAMS
from ssrjd_jax.io.results import BUCKETED, TOTALS, bucket_labels, labelled
from ssrjd_jax.risk.buckets import DEFAULT_MATURITIES

_ROWS_A_STEP = 2048
_NOT_FINITE = "the price is fine but its Greeks overflow; check the name's parameters, or leave out --greeks"


class _Name(NamedTuple):
    """One name as `greeks` takes it, with a label for each real bucket. Those that pad a curve come after them."""

    model: sj.Model
    options: dict[str, Any]
    spreads: dict[str, float]  # each label's time, by which columns are ordered
    rates: dict[str, float]


class Risk:
    """Gathers the Greeks of one batch after another."""

    def __init__(self, rows: int, accuracy: Accuracy) -> None:
        self._rows, self._accuracy = rows, accuracy
        fields = (*TOTALS, "black_delta", *(f"d_{name}" for name in PARAMS))
        self._figures = {field: np.full(rows, np.nan) for field in fields}
        self._buckets: dict[tuple[int, str], tuple[float, np.ndarray]] = {}

    def add(
        self, batch: Batch, models: Models, progress: Callable[[int], object]
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The batch's faults and statuses. A name goes alone, so that its trades share the work on its curve."""
        status, finite = np.zeros(len(batch.rows), int), np.ones(len(batch.rows), bool)
        for place in np.unique(batch.names):
            name, mine = _name(models, int(place)), np.flatnonzero(batch.names == place)
            for part in np.array_split(mine, -(-len(mine) // _ROWS_A_STEP)):
                found = sj.greeks(name.model, take(batch.instruments, part), accuracy=self._accuracy, **name.options)
                found = jax.tree.map(np.asarray, found)
                needed = [getattr(found, field) for field in TOTALS if field != "black_vega"]
                status[part], finite[part] = found.status, np.isfinite(np.column_stack([*needed, found.hedges])).all(1)
                self._keep(batch.rows[part], name, found)
                progress(len(part))
        return {_NOT_FINITE: ~finite & (status == 0)}, status

    def _keep(self, rows: np.ndarray, name: _Name, found: Any) -> None:
        for field, values in self._figures.items():
            values[rows] = getattr(found.params, field[2:]) if field.startswith("d_") else getattr(found, field)
        kinds = (name.spreads, found.cs01_buckets), (name.spreads, found.hedges), (name.rates, found.ir01_buckets)
        for kind, (labels, values) in enumerate(kinds):
            for (label, time), column in zip(labels.items(), values.T, strict=False):
                if (kind, label) not in self._buckets:
                    if (len(self._buckets) + 1) * self._rows > limits.CELLS:
                        raise FileError(f"the Greeks would fill over {limits.CELLS:,} cells; split the book")
                    self._buckets[kind, label] = time, np.full(self._rows, np.nan)
                self._buckets[kind, label][1][rows] = column

    def columns(self, notionals: np.ndarray) -> dict[str, np.ndarray]:
        """Call it once: it scales in place. A delta is a ratio, so takes only the position's sign."""
        keys = sorted(self._buckets, key=lambda key: (key[0], self._buckets[key][0]))
        columns = self._figures | {f"{BUCKETED[kind]}_{label}": self._buckets[kind, label][1] for kind, label in keys}
        for field, values in columns.items():
            values *= np.sign(notionals) if field == "black_delta" else notionals
            values += 0.0  # no -0
        return columns


def _name(models: Models, place: int) -> _Name:
    entry, width = models.entries[place], models.credit.shape[-1]
    credit, options = models.credit[place], {}
    if contracts := models.contracts(place):
        # Repeating the last one gives every name one shape, and so one compiled program.
        options["contracts"] = contracts + contracts[-1:] * (width - len(contracts))
    elif len(entry.credit.nodes.times) == 1:  # a flat curve's one knot says nothing of where its risk lies
        flat = Nodes(DEFAULT_MATURITIES, entry.credit.nodes.values * len(DEFAULT_MATURITIES))
        credit = stack_curves([flat], width)[0]
    spreads = bucket_labels(entry.credit, models.calendar, np.unique(credit[0]))
    times = np.unique(models.discount[place, 0]).tolist()
    if quotes := models.rate_quotes(place):
        options["rate_quotes"] = quotes
        rates = dict(zip((label.replace(" ", "_") for label in quotes.labels), times, strict=True))
    else:
        rates = labelled(times) if len(times) > 1 else {"flat": 0.0}
    curve = sj.Curve(*credit)
    model = sj.Model(
        sj.Params(*models.params[place]),
        sj.Curve(*models.discount[place]),
        sj.FittedShift(curve) if models.fitted else curve,
    )
    return _Name(model, options, spreads, rates)
