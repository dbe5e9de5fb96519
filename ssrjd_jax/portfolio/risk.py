"""A book's Greeks, as columns in each trade's own currency."""

from collections.abc import Iterable, Iterator

import jax
import numpy as np
import polars as pl

from ssrjd_jax.batching.stacking import take
from ssrjd_jax.calibration.following import Following
from ssrjd_jax.calibration.vega import parameter_gradient
from ssrjd_jax.dynamics.interface import Dynamics
from ssrjd_jax.instruments.at_vol import AtVol
from ssrjd_jax.portfolio.batches import Batch
from ssrjd_jax.portfolio.bucketed import BUCKETED, Bucketed, Name
from ssrjd_jax.portfolio.calendar import Calendar
from ssrjd_jax.portfolio.desk import carry, cost_of_quotes, delta_and_gamma, one_name_default
from ssrjd_jax.portfolio.entry import parameter_columns
from ssrjd_jax.portfolio.europeans import Valuer, curves_alone
from ssrjd_jax.portfolio.faults import Fault
from ssrjd_jax.portfolio.models import Models
from ssrjd_jax.portfolio.placing import Placing
from ssrjd_jax.portfolio.quotes import PAR, UPFRONT
from ssrjd_jax.portfolio.refits import Refits
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.swaps import Swaps
from ssrjd_jax.portfolio.trade_types import TYPES
from ssrjd_jax.portfolio.vegas import Vegas
from ssrjd_jax.pricing.valuing import Quote
from ssrjd_jax.risk.greeks import Greeks, quotes_and_greeks
from ssrjd_jax.risk.sensitivities import Jacobians

TOTALS = ("cs01", "spread_gamma", "ir01", "recovery01", "jump_to_default", "theta", "black_vega")  # fields of `Greeks`
_VEGAS = {"spread": "spread_vega", "price": "price_vega"}  # by kind of vol
_AS_QUOTED = ("quote_cs01", "upfront01")
_ROWS_A_STEP = 8192
_BUCKETS_A_STEP = 64 * _ROWS_A_STEP  # memory grows with rows times knots


class Risk:
    """Gathers the Greeks of one batch after another, per unit notional until `columns` scales them."""

    def __init__(
        self,
        placing: Placing,
        trades: pl.DataFrame,
        settings: PriceSettings,
        valuer: Valuer,
        refits: Refits | None,
        vegas: Vegas | None,
    ) -> None:
        self._trades, self._settings, self._valuer, self._refits, self._vegas = trades, settings, valuer, refits, vegas
        book, entries = placing.book, placing.entries.values()
        self._shares = (1 / book.constituents / book.outstanding).to_numpy()  # one name's, of what is priced
        kinds = {quote.kind for entry in entries for quote in entry.credit.quotes}
        self._as_quoted = _AS_QUOTED[: 1 + (UPFRONT in kinds)] if kinds - {PAR} else ()
        one_name = ["jump_one_name"] * ("vol_type" in trades.columns or not np.isnan(self._shares).all())
        desk = "delta", "gamma", *_VEGAS.values(), *one_name, *self._as_quoted
        slopes = [f"d_{name}" for name in _parameters(entry.params for entry in entries)]
        self._figures, self._desk = (
            {column: np.full(len(trades), np.nan) for column in columns}
            for columns in ((*TOTALS, "black_delta", *slopes), desk)
        )
        self._buckets = Bucketed(len(trades))
        self._names: dict[int, Name] = {}
        self._jacobians: Jacobians = {}
        self._costs: dict[int, np.ndarray] = {}

    def add(self, batch: Batch, models: Models) -> Iterator[tuple[np.ndarray, Quote]]:
        """Some of the book's rows at a time, with quotes whose status is that of their Greeks."""
        places = np.unique(batch.places).tolist()
        for place in places:
            if place not in self._names:
                name = self._names[place] = Name.of(models, place)
                as_quoted = {kind: labels for kind, (labels, _) in self._quoted(models, place).items()}
                self._buckets.make_room({"cs01": name.spreads, "hedge": name.spreads, "ir01": name.rates} | as_quoted)
        for place in places:
            name, mine = self._names[place], np.flatnonzero(batch.places == place)
            step = min(_ROWS_A_STEP, _BUCKETS_A_STEP // (len(name.spreads) + len(name.rates)))
            for part in np.array_split(mine, -(-len(mine) // step)):
                yield batch.rows[part], self._add_part(take(batch._replace(model=None), part), models, place)  # type: ignore[arg-type]

    def _add_part(self, batch: Batch, models: Models, place: int) -> Quote:
        rows, instruments, name, settings = batch.rows, batch.instruments, self._names[place], self._settings
        kind = TYPES[self._trades["type"][int(rows[0])]]
        refitted = kind.early and settings.holds_vols
        by_model = kind.early or (kind.option and not settings.to_market)
        wanted = refitted or (by_model and settings.vegas)
        fit = self._refits.following(models, place) if self._refits and wanted else None
        model = name.model.replaced(params=fit.params) if fit and refitted and settings.to_market else name.model
        model = curves_alone(model) if type(instruments) is AtVol else model
        quotes, found = quotes_and_greeks(
            model,
            instruments,
            contracts=name.contracts,
            rate_quotes=name.rate_quotes,
            accuracy="low" if refitted and settings.accuracy == "float32" else settings.accuracy,
            follower=fit if refitted else None,
            jacobians=self._jacobians,
        )
        found = jax.tree.map(np.asarray, found)
        self._keep(rows, name, found, with_parameters=type(instruments) is not AtVol)
        self._keep_for_desk(batch._replace(model=model), name, models.calendar, found)
        self._keep_as_quoted(rows, models, place, found)
        codes = _codes(found, Fault.LOOSE_FIT if refitted else Fault.GREEKS_OVERFLOW)
        codes = np.where((codes == 0) & (refitted and not fit), Fault.NO_REFIT, codes)
        if fit:
            self._keep_by_quote(batch, place, fit, found, (codes == 0) & (batch.faults == 0))
        return quotes.replaced(status=codes)

    def _keep_for_desk(self, batch: Batch, name: Name, calendar: Calendar | None, found: Greeks) -> None:
        rows, trades, desk = batch.rows, self._trades[batch.rows], self._desk

        def of_swaps(swaps: Swaps) -> Greeks:
            alone, accuracy = curves_alone(name.model), self._settings.accuracy
            return quotes_and_greeks(
                alone, swaps, contracts=name.contracts, accuracy=accuracy, jacobians=self._jacobians
            )[1]

        desk["delta"][rows], desk["gamma"][rows] = delta_and_gamma(trades, found, name.model, calendar, of_swaps)
        if "jump_one_name" in desk:
            shares = self._shares[rows]
            desk["jump_one_name"][rows] = one_name_default(batch.model, batch.instruments, found, shares, self._valuer)
        if (kind := TYPES[trades["type"][0]]).european:
            kinds = trades["vol_type"].to_numpy() if kind.own == "index" else np.array("spread")
            for vol_type, column in _VEGAS.items():
                desk[column][rows] = np.where(kinds == vol_type, found.black_vega, 0 * found.black_vega)

    def _keep(self, rows: np.ndarray, name: Name, found: Greeks, with_parameters: bool) -> None:
        for field in (*TOTALS, "black_delta"):
            self._figures[field][rows] = getattr(found, field)
        for field in found.params.names() if with_parameters else ():
            slopes = getattr(found.params, field).reshape(len(rows), -1)
            self._figures[f"d_{field}"][rows] = slopes.sum(1)
            for number, column in enumerate(slopes.T if found.params.ranks()[field] else (), 1):
                self._figures[f"d_{field}_{number}"][rows] = column
        self._buckets.put("cs01", name.spreads, rows, np.asarray(found.cs01_buckets))
        self._buckets.put("hedge", name.spreads, rows, np.asarray(found.hedges))
        self._buckets.put("ir01", name.rates, rows, np.asarray(found.ir01_buckets))

    def _quoted(self, models: Models, place: int) -> dict[str, tuple[dict[str, float], np.ndarray]]:
        """For each kind of risk to a name's quotes as they were given: its buckets, and which quotes they are."""
        upfronts = np.array([quote.kind == UPFRONT for quote in models.entries[place].credit.quotes], bool)
        buckets = [*self._names[place].spreads.items()]
        chosen = zip(self._as_quoted, (np.flatnonzero(~upfronts), np.flatnonzero(upfronts)), strict=False)
        return {kind: (dict(buckets[i] for i in some), some) for kind, some in chosen if len(some)}

    def _keep_as_quoted(self, rows: np.ndarray, models: Models, place: int, found: Greeks) -> None:
        for kind, (labels, some) in self._quoted(models, place).items():
            if place not in self._costs:
                self._costs[place] = cost_of_quotes(models, place, self._names[place].model, self._valuer)
            risks = -(np.asarray(found.hedges) * self._costs[place])[:, some]
            self._buckets.put(kind, labels, rows, risks)
            self._desk[kind][rows] = risks.sum(1)

    def _keep_by_quote(self, batch: Batch, place: int, fit: Following, found: Greeks, sound: np.ndarray) -> None:
        """The vega of what the model prices, through its fit."""
        assert self._refits
        rows, instruments, gradient = batch.rows, batch.instruments, found.params
        if isinstance(instruments, AtVol):
            gradient = parameter_gradient(self._names[place].model, instruments.option, self._valuer.grid)
        by_quote, surfaces = fit.by_quote(gradient), self._refits.surfaces
        if not instruments.has_vol:
            kinds = surfaces.options["vol_type"].to_numpy()[surfaces.quotes_of(place)]
            for vol_type, column in _VEGAS.items():
                self._desk[column][rows] = by_quote[:, kinds == vol_type].sum(1)
        if self._vegas:
            self._vegas.add(place, rows[sound], (by_quote * self._trades["notional"].to_numpy()[rows, None])[sound])

    def columns(self, outstanding: np.ndarray) -> dict[str, np.ndarray]:
        """Call it once: it scales in place, by each notional and the share of it that is `outstanding`."""
        notionals, desk = self._trades["notional"].to_numpy(), self._desk
        plain = self._trades["type"].eq_missing("cds").to_numpy()
        for column in _VEGAS.values():
            desk[column][plain] = 0
        desk = {"delta": desk["delta"], "delta_notional": desk["delta"].copy(), "carry": carry(self._trades)} | desk
        columns = self._figures | self._buckets.columns(BUCKETED[:3]) | desk | self._buckets.columns(BUCKETED[3:])
        # Black's delta is a ratio that takes the position's sign, and the desk's is per unit held long.
        scales = {"black_delta": np.sign(notionals), "delta": 1, "gamma": 1, "delta_notional": notionals}
        sizes = notionals * outstanding
        for field, values in columns.items():
            values *= scales.get(field, sizes)
            values += 0.0  # no -0
        return columns


def _codes(found: Greeks, overflow: Fault) -> np.ndarray:
    """Each row's status, or `overflow` if that is fine and a Greek is not finite."""
    needed = [getattr(found, field) for field in TOTALS if field != "black_vega"]
    finite = np.isfinite(np.column_stack([*needed, found.hedges])).all(1)
    return np.where(finite | (found.status != 0), found.status, overflow)


def _parameters(dynamics: Iterable[Dynamics]) -> list[str]:
    """Each one's name, which for a list stands for all its entries together, and then the entries of the lists."""
    dynamics = list(dynamics)
    names = dict.fromkeys(name for params in dynamics for name in params.names())
    return [*names, *(column for column in parameter_columns(dynamics) if column.rpartition("_")[0] in names)]
