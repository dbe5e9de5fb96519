"""A table of scenarios: one shock a row, and the rows of one name make one scenario."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import get_args

import polars as pl

from ssrjd_jax.io.messages import FileError, listed, shown, suggestion
from ssrjd_jax.io.readers.scenario_moves import Move, Spelling, parse_count, parse_move
from ssrjd_jax.io.readers.scenario_spans import Clock, Reach, parse_reach, parse_time
from ssrjd_jax.io.readers.typed_rows import read_typed_rows
from ssrjd_jax.io.tables.columns import DECIMALS, parse_choices, parse_numbers
from ssrjd_jax.io.tables.frames import Source
from ssrjd_jax.io.tables.header import Layout
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.io.tables.marks import find_marks
from ssrjd_jax.io.tables.renames import flag, keep_flag
from ssrjd_jax.io.tables.table import Table
from ssrjd_jax.io.tables.text import about, label, word_key
from ssrjd_jax.portfolio.calendar import Dated, calendars_of
from ssrjd_jax.portfolio.names import name_key
from ssrjd_jax.portfolio.shocks import AXES, VOLS, Scenario, Shock, Size, What

_AXES = ("tenor", "expiry", "strike")
LAYOUT = Layout(
    required=("scenario", "shock", "move"),
    optional=("name", *_AXES, "recovery"),
    aliases=(
        *((heading, "scenario") for heading in ("scenario_name", "scenario_id", "scenarios")),
        *((heading, "shock") for heading in ("risk_factor", "shock_type", "shocks")),
        *((heading, "move") for heading in ("size", "shift", "moves")),
        ("expiry_date", "expiry"),
        ("recovery_rate", "recovery"),
    ),
)
_REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks", "description")
_SPELLINGS = {
    "spreads": ("spread", "credit spread", "credit spreads"),
    **{kind: tuple(kind.replace("vols", x) for x in ("vol", "volatility", "volatilities")) for kind in VOLS},
    "rates": ("rate", "interest rate", "interest rates"),
    "recovery": ("recoveries", "recovery rate", "recovery rates"),
    "fx": ("exchange rate", "exchange rates"),
    "default": ("defaults",),
}

Row = Mapping[str, str | None]


@dataclass(frozen=True)
class Scenarios:
    """Scenarios in their order, with what is known of where they came from."""

    listed: Sequence[Scenario]
    reasons: Mapping[int, str] = field(default_factory=dict)  # why those at these places cannot be run
    lines: Sequence[Sequence[int]] = ()  # of each one's shocks, if they were read from a table
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.listed)


@dataclass(frozen=True)
class ScenarioTable:
    """The cells. They are read before the book, so that --column can serve either, and placed once there is a date."""

    source: str
    table: Table
    hints: Hints

    def on(self, dated: Dated) -> Scenarios:
        """A bad row gives its whole scenario a reason."""
        table = replace(self.table, notes=[*self.table.notes])
        table.reasons = self.table.reasons.clone()
        with about(self.source):
            names = _scenario_names(table)
        keys = [name_key(name).rstrip(".") for name in names]
        shocks = _Shocks(table, self.hints, dated).read(keys)
        rows: dict[str, list[int]] = {}
        for row, key in enumerate(keys):
            rows.setdefault(key, []).append(row)
        faults, lines = table.reasons.to_list(), table.lines.to_list()
        found, reasons = [], {}
        for place, own in enumerate(rows.values()):
            if bad := [row for row in own if faults[row]]:
                more = f" (it also has a fault on {listed([f'line {lines[row]}' for row in bad[1:]], 3)})"
                reasons[place] = faults[bad[0]] + more * (len(bad) > 1)
            found.append(Scenario(names[own[0]], tuple(shock for row in own if not bad and (shock := shocks[row]))))
        notes = tuple(f"{self.source}: {note}" for note in table.notes)
        return Scenarios(found, reasons, [[lines[row] for row in own] for own in rows.values()], notes)


def read_scenario_table(source: Source, hints: Hints, sheet: str | None = None) -> ScenarioTable:
    """An unusable file raises `FileError`."""
    # What --keep says of a book's strike or recovery must not switch off a scenario's.
    keep = tuple(heading for heading in hints.keep if not LAYOUT.recognises(heading))
    hints = replace(hints, keep=keep, sheet=sheet, units={})
    table = read_typed_rows(source, LAYOUT, hints)
    with about(source):
        _refuse_unread(table)
    return ScenarioTable(label(source), table, hints)


def read_scenarios(source: Source, on: Dated = None, hints: Hints | None = None) -> Scenarios:
    return read_scenario_table(source, hints or Hints()).on(on)


def _refuse_unread(table: Table) -> None:
    """Any other column may have been meant to narrow a shock, which would then move far more than was wanted."""
    for heading in table.unread:
        if word_key(heading) not in _REMARKS and table.cells[heading].count():
            raise FileError(
                f"column {shown(heading)} is not one of {listed(LAYOUT.names)} or comment"
                f"{suggestion(word_key(heading), LAYOUT.names)}. Rename it, or pass the like of "
                f"{flag('name', heading)} to read it, or {keep_flag(heading)} to leave it unread"
            )


def _scenario_names(table: Table) -> list[str]:
    """An empty cell goes on with the scenario just above it, as under a merged cell."""
    names = table.text("scenario")
    if len(lines := table.lines.filter(names.is_null() & table.lines.diff().ne_missing(1))):
        raise FileError(f"line {lines[0]} has no scenario, and none just above it to go on with; fill it in")
    table.note(names.is_null(), "scenario is empty, so the row is part of the one above")
    return names.forward_fill().to_list()


class _BadCell(Exception):
    """Its arguments are the column, and words that go on from the cell."""


@contextmanager
def _cell(column: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise _BadCell(column, str(error)) from None


class _Shocks:
    """Turns each row into a `Shock`, or else gives it a reason."""

    def __init__(self, table: Table, hints: Hints, dated: Dated) -> None:
        self.table, self.hints, self.spelling = table, hints, Spelling(hints.decimal, table.separator)
        self.clock = Clock(calendars_of(dated).shared, hints.dates, table.epoch_1904)
        self.small_shares: set[str | None] = set()

    def read(self, scenarios: Sequence[str]) -> list[Shock | None]:
        table = self.table
        others = {word: kind for kind, words in _SPELLINGS.items() for word in words}
        kinds = parse_choices(table, "shock", {kind: kind for kind in get_args(What)}, others=others)
        recoveries = self._recoveries(kinds)
        cells = pl.DataFrame({column: table.text(column) for column in ("move", "name", *_AXES)})
        shocks, columns, faults = list[Shock | None](), list[str | None](), list[str | None]()
        for row, what, recovery, refused in zip(
            cells.iter_rows(named=True), kinds, recoveries, table.reasons, strict=True
        ):
            shock, column, fault = None, None, None
            try:
                shock = None if refused else self._shock(what, row, recovery)
            except _BadCell as bad:
                column, fault = bad.args
            shocks.append(shock)
            columns.append(column)
            faults.append(fault)
        for column in {*filter(None, columns)}:
            table.reject(pl.Series(columns, dtype=pl.String) == column, column, pl.Series(faults, dtype=pl.String))
        self._check_together(cells.with_columns(kinds, recoveries, scenario=pl.Series(scenarios)))
        return shocks

    def _recoveries(self, kinds: pl.Series) -> pl.Series:
        table, remedy = self.table, "write 0.3 or 30%"
        elsewhere = "is only for a default; clear it, and to move recoveries write a move such as to 25%"
        table.reject(table.text("recovery").is_not_null() & (kinds != "default"), "recovery", elsewhere)
        marks = find_marks(table, ["recovery"], self.hints.decimal)
        found = parse_numbers(table, "recovery", marks, suffixes=DECIMALS, required=False, remedy=remedy)
        table.reject((found < 0) | (found >= 1), "recovery", f"is not from 0 to below 1; {remedy}")
        return found

    def _check_together(self, rows: pl.DataFrame) -> None:
        table, what = self.table, rows["shock"]
        again = ~rows.select("scenario", "shock").to_struct().is_first_distinct()
        table.reject(again & (what == "time"), "shock", "is in this scenario twice; give all the time in one row")
        table.note(~rows.to_struct().is_first_distinct(), "an earlier row of the scenario is the same; both are made")
        table.note(
            (what == "spreads") & rows["move"].is_in([*self.small_shares]),
            "a move in % is a share of each spread, so +1% takes 100bp to 101bp; to add 1% write +100bp",
        )
        table.note(
            (what == "vols") & rows["strike"].is_not_null() & rows["name"].is_null(),
            "a strike with no name is matched to every name's quotes, whether they are struck in basis points or in "
            "points of price; give a name to keep to one",
        )

    def _shock(self, what: What, row: Row, recovery: float | None) -> Shock:
        name, reaches = row["name"], self._reaches(what, row)
        if name is None and what in ("fx", "default"):
            raise _BadCell(
                "name", f"is empty; give {'a pair such as EURUSD' if what == 'fx' else 'the one that defaults'}"
            )
        if name is not None and what == "time":
            raise _BadCell("name", "does not go with time, which passes for all names; clear it")
        with _cell("move"):
            if what == "default":
                return Shock(what, name=name, to=recovery, count=parse_count(row["move"]))
            move = Move("add", (parse_time(row["move"], self.clock),)) if what == "time" else None
            move = move or parse_move(row["move"], what, self.spelling)
            self.small_shares |= {row["move"]} if move.small_share else set()
            return _moved(what, name, move, reaches)

    def _reaches(self, what: What, row: Row) -> dict[str, Reach]:
        found = {}
        for axis in _AXES:
            if (cell := row[axis]) is None:
                continue
            if axis not in (axes := AXES.get(what, ())):
                use = f", or use {' or '.join(axes)}" * bool(axes)
                raise _BadCell(axis, f"does not go with a shock of {what}; clear it{use}")
            with _cell(axis):
                found[axis] = parse_reach(cell, axis, self.clock, self.spelling)
        return found


def _moved(what: What, name: str | None, move: Move, reaches: Mapping[str, Reach]) -> Shock:
    """A `ValueError` continues a sentence about the move."""
    spans = {axis: reach.span for axis, reach in reaches.items()}
    size: Size = move.sizes[0]
    along = None
    if len(move.sizes) > 1:
        if not (axes := AXES.get(what)):
            raise ValueError(f"is a ramp, which {what} cannot have; write one move")
        if len(ranges := {axis: reach.ends for axis, reach in reaches.items() if reach.ends}) != 1:
            example = "1Y to 10Y" if "tenor" in axes else "1M to 6M"
            raise ValueError(
                f"is a ramp, so needs just one range to run over; give {' or '.join(axes)} one, like {example}"
            )
        along, ends = ranges.popitem()
        size = dict(zip(ends, move.sizes, strict=True))
        del spans[along]
    try:
        return Shock(
            what,
            add=size if move.way == "add" else None,
            times=size if move.way == "times" else None,
            to=size if move.way == "to" else None,
            name=name,
            tenor=spans.get("tenor"),
            expiry=spans.get("expiry"),
            strike=spans.get("strike"),
            by_strike=along == "strike",
        )
    except ValueError:  # all else has been checked, and its own words are for Python
        raise ValueError(f"is beyond what {what} can be, or can move by; check its sign and its unit") from None
