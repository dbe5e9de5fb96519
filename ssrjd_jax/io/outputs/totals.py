"""A book's totals, as `ssrjd price --totals` writes them and the report shows them."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self

import polars as pl

from ssrjd_jax.io.messages import FileError, counted, listed, shown, suggestion
from ssrjd_jax.io.outputs.row_currencies import RowCurrencies
from ssrjd_jax.io.readers.book_frames import as_written, labels, terms
from ssrjd_jax.io.results import EXPIRED, FINE, OK, Results, is_output
from ssrjd_jax.io.tables.header import distinct
from ssrjd_jax.io.tables.text import word_key
from ssrjd_jax.market.currencies import as_code
from ssrjd_jax.portfolio.book import Book
from ssrjd_jax.portfolio.settings import PriceSettings
from ssrjd_jax.portfolio.totals import SUMMED, Ledger, Total, add_up, is_summed

# The results that are known to be in the output before it is made, and that describe a trade rather than add up.
_RESULTS = (
    *("status", "currency", "price_bp", "forward_spread_bp", "annuity", "implied_vol", "due_upfront_bp", "accrued_bp"),
    *("negative_shift_from", "extrapolated_from", "out_of_reach"),
)
_OF_INDICES = ("adjusted_forward_bp", "forward_price")
_OF_MARKS = ("marked_to", "model_vol", "model_price_bp")
_OF_GREEKS = ("delta", "gamma", "black_delta")
_HEADINGS = ("currency", "converted", "status", "trades")


class Grouping(NamedTuple):
    """The totals that are asked for."""

    by: tuple[str, ...] = ()
    reporting_currency: str | None = None

    @classmethod
    def of(cls, by: str | Iterable[str] | None, reporting_currency: str | None) -> Self:
        """From values as a user gives them, checked."""
        words = () if by is None else tuple(by) if isinstance(by, Iterable) and not isinstance(by, str) else (by,)
        if not all(isinstance(word, str) for word in words):
            raise FileError(f"by is {shown(by)}; give a column's heading, or a list of them")
        if reporting_currency is not None and not as_code(reporting_currency):
            raise FileError(f"the reporting currency is {shown(reporting_currency)}; give an ISO code, such as USD")
        return cls(words, as_code(reporting_currency))


UNGROUPED = Grouping()


class Plan(NamedTuple):
    """A grouping that this book can have. It is made before the book is priced, so that a mistake costs no time."""

    by: dict[str, pl.Series | None]  # each column by its heading; None for a result
    reporting_currency: str | None
    rates: dict[str, float]  # into that currency

    @classmethod
    def of(cls, grouping: Grouping, book: Book, currencies: RowCurrencies, settings: PriceSettings) -> Self:
        results = _RESULTS + _OF_INDICES * ("vol_type" in book.trades.columns)
        known: dict[str, pl.Series | None] = dict.fromkeys(
            results + _OF_MARKS * settings.to_market + _OF_GREEKS * settings.greeks
        )
        stale = known.keys() if is_output(book.extras.columns) else ()  # an earlier run's results give way to today's
        known |= {f"input_{x.name}" if x.name in stale else x.name: x for x in book.extras}
        known |= {column.name: column for column in (*labels(book), *terms(as_written(book.trades)))}
        known["side"] = book.trades["notional"].lt(0).replace_strict({True: "sell", False: "buy"}, default=None)
        known |= {"name": currencies.names()} if "name" in book.trades.columns else {}
        headings = [_heading(word, known, book) for word in grouping.by]
        into = grouping.reporting_currency
        by = {heading: known[heading] for heading in headings if heading != "currency"}  # they always are by that
        return cls(by, into, currencies.rates(into) if into else {})


def _heading(word: str, known: dict[str, pl.Series | None], book: Book) -> str:
    if word in known:
        return word
    if len(alike := [heading for heading in known if word_key(heading) == word_key(word)]) == 1:
        return alike[0]
    if is_summed(word) or word == "black_vega":
        raise FileError(f"--by {shown(word)} is an amount, so cannot label a total; give a column such as expiry")
    if word in _OF_MARKS + _OF_GREEKS:
        flag = "--mark market" if word in _OF_MARKS else "--greeks"
        raise FileError(f"--by {word} is a column of the prices only with {flag}; add that")
    own = [heading for heading in dict.fromkeys((*book.extras.columns, "name", "type", "expiry")) if heading in known]
    raise FileError(
        f"{book.source}: has no column {shown(word)} to group by{suggestion(word, known)}; give one of its own, such "
        f"as {listed(own)}, or of its prices"
    )


class Totaller:
    """Adds up a priced book, in any of its plan's groups."""

    def __init__(self, plan: Plan, figures: pl.DataFrame, currencies: RowCurrencies) -> None:
        """`figures` has each row's status and results under our own headings."""
        self.reporting_currency, self.rates = plan.reporting_currency, plan.rates
        self.keys = {heading: figures[heading] if given is None else given for heading, given in plan.by.items()}
        failed, labels = ~figures["status"].is_in(FINE), currencies.labels
        buckets = [column for column in figures.columns if is_summed(column) and column not in SUMMED]
        self.ledger = Ledger(
            figures.select(*(column for column in SUMMED if column in figures.columns), *buckets),
            currencies.names(),
            labels.set(failed & ~labels.str.contains("^[A-Z]{3}$").fill_null(False), None),
            failed,
            figures["status"] == EXPIRED,
            figures["maturity"],
        )

    def with_figures(self, figures: pl.DataFrame) -> Self:
        other = copy.copy(self)
        other.ledger = self.ledger._replace(figures=figures.select(self.ledger.sums))
        return other

    def by_currency(self, *keys: pl.Series) -> list[Total]:
        return add_up(self.ledger, keys)

    def converted(self, *keys: pl.Series) -> list[Total]:
        """In the reporting currency; none if there is none."""
        into = self.reporting_currency
        return add_up(self.ledger.converted(into, self.rates), keys) if into else []

    def notes(self) -> list[str]:
        into = self.reporting_currency
        used = [f"1 {code} = {rate:.6g} {into}" for code, rate in self.rates.items() if code != into]
        return [f"totals in {into} are converted at {listed(used, 20)}"] if used else []

    def table(self) -> Results:
        """A row for each currency in each combination of the keys, and after them the converted rows."""
        own, converted = self.by_currency(*self.keys.values()), self.converted(*self.keys.values())
        table, notes = totals_table(self.keys, own, converted if self.reporting_currency else None, self.ledger.sums)
        return Results(table, self.notes() + notes)


def totals_table(
    keys: Mapping[str, pl.Series], own: list[Total], converted: list[Total] | None, sums: Sequence[str]
) -> Results:
    """`converted` is None if there is no reporting currency."""
    totals, taken = own + (converted or []), {*_HEADINGS, *sums}
    columns: dict[str, pl.Series] = {}
    for place, (heading, key) in enumerate(keys.items()):
        heading = distinct(f"input_{heading}" if heading in taken else heading, columns)
        columns[heading] = pl.Series([total.key[place] for total in totals], dtype=key.dtype)
    columns["currency"] = pl.Series([total.currency for total in totals], dtype=pl.String)
    if converted is not None:
        columns["converted"] = pl.Series([False] * len(own) + [True] * len(converted), dtype=pl.Boolean)
    columns["status"] = pl.Series([*map(_status, totals)], dtype=pl.String)
    columns["trades"] = pl.Series([total.trades for total in totals], dtype=pl.Int64)
    for column in sums:
        columns[column] = pl.Series([total.sums[column] for total in totals], dtype=pl.Float64)
    return Results(pl.DataFrame(columns), _partial_notes(totals))


def _status(total: Total) -> str:
    gaps = [f"{counted(total.failed, 'trade')} failed"] * bool(total.failed)
    gaps += [f"{column} lacks {counted(count, 'trade')}" for column, count in total.lacking.items()]
    return f"partial: {'; '.join(gaps)}" if gaps else OK


def _partial_notes(totals: Sequence[Total]) -> list[str]:
    if not (count := sum(bool(total.failed or total.lacking) for total in totals)):
        return []
    verb = "is" if count == 1 else "are"
    return [f"{count:,} of {counted(len(totals), 'total')} {verb} partial; column status says what each lacks"]
