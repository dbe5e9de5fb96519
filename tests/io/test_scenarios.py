"""The scenario file: each way of writing a shock, and each refusal."""

import datetime as dt
import math
import subprocess
import sys

import polars as pl
import pytest

from ssrjd_jax.io import FileError
from ssrjd_jax.io.readers.scenarios import read_scenarios
from ssrjd_jax.io.tables.frames import as_source
from ssrjd_jax.io.tables.hints import Hints
from ssrjd_jax.portfolio.calendar import Calendar
from ssrjd_jax.portfolio.shocks import Scenario, Shock

HEADER = "scenario,shock,move,name,tenor,expiry,strike,recovery\n"
TODAY = Calendar(dt.date(2026, 4, 22))
WIDER = Shock("spreads", add=0.001)


@pytest.fixture
def read(saved):
    return lambda text, on=TODAY, **hints: read_scenarios(saved(text), on, Hints.of(**hints))


@pytest.mark.parametrize(
    ("row", "shock"),
    [
        ("spreads,+10bp", WIDER),
        ("Spread,up 10 bps", WIDER),
        ("spreads,'+10BP", WIDER),
        ("spreads,\u221212.5bp", Shock("spreads", add=-0.00125)),
        ("spreads,+20%", Shock("spreads", times=1.2)),
        ("spreads,down 30%", Shock("spreads", times=0.7)),
        ("spreads,x1.250", Shock("spreads", times=1.25)),
        ("spreads,2x,Acme", Shock("spreads", times=2, name="Acme")),
        ("spreads,to 3%,,5Y", Shock("spreads", to=0.03, tenor=(5, 5))),
        ("spreads,+10bp,,6M to 5Y", Shock("spreads", add=0.001, tenor=(0.5, 5))),
        ("spreads,+10bp,,1y-5y", Shock("spreads", add=0.001, tenor=(1, 5))),
        ("spreads,+10bp,,from 7Y", Shock("spreads", add=0.001, tenor=(7, math.inf))),
        ("spreads,-10bp to +20bp,,1Y to 10Y", Shock("spreads", add={1: -0.001, 10: 0.002})),
        ("spreads,+50% to 0,,1 to 5", Shock("spreads", times={1: 1.5, 5: 1})),
        ("rates,+1pt", Shock("rates", add=0.01)),
        ("rate,to -0.5%", Shock("rates", to=-0.005)),
        ("vol,+5 vol points", Shock("vols", add=0.05)),
        ("price vols,x1.2,,,,to 101", Shock("price vols", times=1.2, strike=(-math.inf, 101))),
        ("spread_vol,to 50%,,,2026-06-17,70bp", Shock("spread vols", to=0.5, expiry=(56 / 365,) * 2, strike=(70, 70))),
        ("vols,+1pt,,,Jul-26", Shock("vols", add=0.01, expiry=(70 / 365, 100 / 365))),
        ("vols,+9pt to +3pt,,,3M to 1Y,70", Shock("vols", add={0.25: 0.09, 1: 0.03}, strike=(70, 70))),
        ("vols,x1 to x1.5,,,,60 to 110", Shock("vols", times={60: 1, 110: 1.5}, by_strike=True)),
        ("recovery,to 25%", Shock("recovery", to=0.25)),
        ("recovery,-10pt", Shock("recovery", add=-0.1)),
        ("FX,-5%,EURUSD", Shock("fx", times=0.95, name="EURUSD")),
        ("fx,to 1.085,EURUSD", Shock("fx", to=1.085, name="EURUSD")),
        ("default,,Acme", Shock("default", name="Acme")),
        ("default,all,Acme", Shock("default", name="Acme", count=math.inf)),
        ("defaults,3,IG,,,,25%", Shock("default", name="IG", count=3, to=0.25)),
        ("time,1W", Shock("time", add=7 / 365)),
        ("time,+3M", Shock("time", add=91 / 365)),
        ("time,2026-05-01", Shock("time", add=9 / 365)),
    ],
)
def test_each_way_of_writing_a_shock(read, row, shock):
    found = read(f"{HEADER}a,{row}\n")
    assert (found.listed, found.reasons) == ([Scenario("a", (shock,))], {})


@pytest.mark.parametrize(
    ("cell", "days"),
    [("3M", (76.04, 106.46)), ("2W", (10.5, 17.5)), ("1M to 6M", (15.21, 197.71)), ("30D", (29.5, 30.5))],
)
def test_an_expiry_tenor_is_a_window(read, cell, days):
    (shock,) = read(f"{HEADER}a,vols,+1pt,,,{cell}\n").listed[0].shocks
    assert [end * 365 for end in shock.expiry] == pytest.approx(days, abs=0.01)


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        ("sprds,+10bp", "shock", "is not one of spreads, vols"),
        (",+10bp", "shock", "is empty"),
        ("spreads", "move", "is empty; write +10bp"),
        ("spreads,+10", "move", "has no unit"),
        ("spreads,0.2", "move", "has no unit"),
        ("spreads,10bp", "move", "has no sign"),
        ("spreads,150%", "move", "has no sign"),
        ("spreads,+5pt", "move", "of spread or of upfront"),
        ("spreads,-120%", "move", "more than the whole level"),
        ('spreads,"+1,000bp"', "move", "thousands separator"),
        ("spreads,#NAME?", "move", "is not a move of spreads"),
        ("vols,+20%", "move", "a share of the level or percentage points"),
        ("rates,+1%", "move", "a share of the level or percentage points"),
        ("recovery,to 0.25", "move", "has no unit"),
        ("recovery,to 250%", "move", "is beyond what recovery can be"),
        ("recovery,,,,,,25%", "recovery", "is only for a default"),
        ("recovery,-5pt to +5pt", "move", "which recovery cannot have"),
        ("spreads,+1bp to +5bp", "move", "needs just one range"),
        ("spreads,+1bp to x2,,1Y to 5Y", "move", "do not both add or both scale"),
        ("vols,+1pt to +5pt,,,1M to 6M,60 to 90", "move", "needs just one range"),
        ("spreads,+1bp,,5Y to 1Y", "tenor", "write the lower end first"),
        ("spreads,+1bp,,1-18M", "tenor", "a unit at only one end"),
        ("spreads,+1bp,,2031-06-20", "tenor", "is no tenor"),
        ("vols,+1pt,,3M", "tenor", "use expiry or strike"),
        ("vols,+1pt,,,03/06/2026", "expiry", "--dates day-first"),
        ("vols,+1pt,,,,ATM", "strike", "is no strike"),
        ("fx,+5%", "name", "give a pair"),
        ("fx,+0.05,EURUSD", "move", "is not a move of an exchange rate"),
        ("default,1", "name", "the one that defaults"),
        ("default,30%,Acme", "move", "is not a number of names"),
        ("default,1,Acme,,,,30", "recovery", "is not from 0 to below 1"),
        ("time,5", "move", "is no length of time"),
        ("time,2026-04-21", "move", "before the valuation date"),
        ("time,1W,Acme", "name", "passes for all names"),
    ],
)
def test_a_bad_row_fails_its_whole_scenario_and_no_other(read, row, column, words):
    found = read(f"{HEADER}a,spreads,+10bp\nb,spreads,+10bp\nA.,{row}\n")
    assert found.listed == [Scenario("a", ()), Scenario("b", (WIDER,))]
    assert [*found.reasons] == [0]
    assert found.reasons[0].startswith(f"line 4, column {column}: ")
    assert words in found.reasons[0]


def test_faults_of_a_whole_row_or_of_two(read):
    found = read("scenario,shock,move\na,spreads,+10bp,Acme\nb,time,1W\nb,time,1D\nc,time,2026-05-01\n", on=None)
    for reason, words in zip(found.reasons.values(), ("under no heading", "twice", "no valuation date"), strict=True):
        assert words in reason


@pytest.mark.parametrize("name", ["max stress", "end of month", "spreads widen a lot", "Note: crisis", "-10bp", "#1"])
def test_no_name_makes_a_row_a_remark_or_a_total(read, name):
    found = read(f"scenario,shock,move,name\n{name},default,all,Acme\n{name},spreads,x2,\n")
    assert [(scenario.name, len(scenario.shocks)) for scenario in found.listed] == [(name, 2)]


def test_titles_comments_and_a_name_that_is_typed_once(read):
    rows = "crash;spreads;+10bp;why\n;vols;x1,5\n# crash;rates;+1bp\n\nscenario;shock;move;comment\nb;spreads;+10bp"
    found = read(f"Our scenarios\n\nScenario;Shock;Move;Comment\n{rows}\n\nSource: risk desk\n")
    assert found.listed == [Scenario("crash", (WIDER, Shock("vols", times=1.5))), Scenario("b", (WIDER,))]
    assert (found.reasons, found.lines) == ({}, [[4, 5], [9]])
    assert [("Source" in note, "part of the one above" in note) for note in found.notes] == [(1, 0), (0, 1)]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,spreads,+2%", "to add 1% write +100bp"),
        ("a,spreads,+5bp\na,spreads,+5bp", "both are made"),
        ("a,vols,+1pt,,,,100", "give a name"),
    ],
)
def test_what_may_be_a_slip_gets_a_note(read, rows, words):
    (note,) = read(HEADER + rows).notes
    assert words in note
    assert not read(HEADER + "a,spreads,+20%\na,vols,+1pt,IG,,,100").notes


@pytest.mark.parametrize("heading", ["nmae", "names", "tenr", "Tenor (years)", "ticker", "maturity", "recov", ""])
def test_a_column_that_is_not_read_is_never_passed_over(read, heading):
    with pytest.raises(FileError, match="--keep"):
        read(f"scenario,shock,{heading},move\na,spreads,5,+10bp\n")


def test_column_and_keep(read):
    text = "scenario,shock,Size of move,ticker,owner,strike\na,vols,+1pt,Acme,me,70\n"
    found = read(text, column=["move=Size of move", "name=ticker"], keep=["owner", "strike"])  # the last is the book's
    assert found.listed[0].shocks == (Shock("vols", add=0.01, name="Acme", strike=(70, 70)),)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER, "no rows"),
        ("scenario,move\na,+10bp\n", "has no column shock"),
        (f"{HEADER}a,spreads,x2\n\n,vols,x2\n", "line 4 has no scenario"),
        (f"{HEADER}a,spreads,x2\nscenario,shock,move,tenor\nb,spreads,x2,5Y\n", "line 3 is a second header"),
    ],
)
def test_unusable_files(read, text, words):
    with pytest.raises(FileError, match=words):
        read(text)


def test_a_frame_with_typed_cells():
    columns = {"scenario": [1, 1], "shock": ["vols", "default"], "move": ["x2", None], "name": "Acme"}
    frame = pl.DataFrame(columns | {"expiry": [dt.date(2026, 6, 17), None], "recovery": [None, 0.125]})
    shocks = Shock("vols", times=2, name="Acme", expiry=(56 / 365,) * 2), Shock("default", name="Acme", to=0.125)
    assert read_scenarios(as_source(frame, "the scenarios"), TODAY).listed == [Scenario("1", shocks)]


def test_reading_loads_no_jax():
    code = "import sys, ssrjd_jax.io.stress_api; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
