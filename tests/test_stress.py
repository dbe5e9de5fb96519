"""Each kind of shock against editing the quotes by hand and pricing again; and the tables that `stress_book` gives."""

import copy
import datetime as dt
import json
from typing import NamedTuple

import numpy as np
import polars as pl
import pytest

from ssrjd_jax import Shock, io
from ssrjd_jax.io.outputs import scenario_totals
from tests import desk
from tests.desk import CDS, HY, IG, RATES, SINGLE

EXACT = 1e-8  # of notional
HEADINGS = ("scenario", "shock", "move", "name", "tenor", "expiry", "strike", "recovery")
TENORS = (1, 3, 5, 7, 10)
SIZES = {IG: 125, HY: 100}
OTHERS = """id,name,type,expiry,maturity,coupon_bp,strike_bp,exercise_every,notional,knockout,recovery,vol,factor,losses
R,Birch Motors,receiver,2026-08-19,2031-06-20,100,190,,10000000,,,,,
Front end,Birch Motors,payer,2026-07-15,2031-06-20,100,200,,10000000,false,,,,
Own recovery,Birch Motors,cds,2026-01-05,2029-06-20,,160,,10000000,,0.25,,,
Own vol,Elm IG,index_payer,2026-07-15,2031-06-20,100,75,,10000000,,,45%,,
Shrunk,Elm IG,index_receiver,2026-10-21,2031-06-20,100,85,,10000000,,,,0.992,0.005
"""
BOOK = pl.concat([desk.BOOK, pl.read_csv(OTHERS.encode(), infer_schema=False)], how="diagonal").with_columns(
    constituents=pl.col("name").replace_strict(SIZES, default=None)
)
EARLY = pl.col("exercise_every").is_not_null()
SWAP = pl.col("type").str.contains("cds|cancellable")


def table(*rows):
    return pl.DataFrame([(row.split(",") + [None] * 8)[:8] for row in rows], HEADINGS, orient="row")


def number(column):
    return pl.col(column).str.strip_suffix("%").cast(float)


class Files(NamedTuple):
    """What a user has, and edits."""

    book: pl.DataFrame
    cds: pl.DataFrame = CDS
    rates: pl.DataFrame = RATES
    vols: pl.DataFrame = desk.QUOTES
    cash: float | pl.Expr = 0.0  # per unit notional
    gone: bool | pl.Expr = False  # the trades that a default ends
    days: int = 0

    def model(self, fitted):
        """The fitted model file, with the curves of a new bootstrap and the edited vols put in."""
        new, document = desk.document_of(io.load_market(self.cds, self.rates)), copy.deepcopy(fitted)
        document |= {key: new[key] for key in ("valuation_date", "discount")}
        for name, entry in document["names"].items():
            entry |= {key: new["names"][name][key] for key in ("credit", "recovery")}
            vols = self.vols.filter(name=name).select(number("vol") / 100).to_series()
            for quote, vol in zip(entry["fit"]["quotes"], vols, strict=True):
                quote["market_vol"] = vol
            if "times" in entry["params"]:
                entry["params"]["times"] = [time - self.days / 365 for time in entry["params"]["times"]]
        return document

    def worth(self, values):
        """Per unit notional, with the cash."""
        held = pl.when(self.gone).then(0).otherwise(pl.Series(values) / number("notional"))
        return self.book.select(held + self.cash).to_series().to_numpy()


def spreads(book, move, names=(IG, HY, SINGLE)):
    old = {tenor: number(f"{tenor}Y_bp") for tenor in TENORS}
    new = (pl.when(pl.col("name").is_in(names)).then(move(bp, tenor)).otherwise(bp) for tenor, bp in old.items())
    return Files(book, CDS.with_columns(new))


def vols(book, move):
    def edited(rows):
        return rows.with_columns(vol=move(number("vol")).cast(str) + "%")

    return Files(edited(book), vols=edited(desk.QUOTES))


def rates(book, move):
    return Files(book, rates=RATES.with_columns(rate=move(number("rate")).cast(str) + "%"))


def recoveries(book):
    cds = CDS.with_columns(recovery=(number("recovery") - 10) / 100)
    return Files(book.with_columns(recovery=number("recovery") - 0.1), cds)


def index_default(book):
    """Two of 125 names recover 25%. An option's losses wait for its exercise, and a swap's are paid now."""
    hit, swap, lost = pl.col("name") == IG, pl.col("type") == "cds", 2 / 125
    factor = pl.when(hit).then(number("factor").fill_null(1) - lost)
    losses = pl.when(hit & ~swap).then(number("losses").fill_null(0) + lost * 0.75)
    return Files(book.with_columns(factor=factor, losses=losses), cash=(hit & swap) * lost * 0.75)


def single_default(book):
    """Protection pays now, and the payer that does not knock out at its expiry, in 84 days. Other options are gone."""
    curve = io.read_rates(RATES, date="2026-04-22")
    discount = np.exp(np.interp(84 / 365, [0, *curve["time"]], [0, *np.log(curve["discount_factor"])]))
    hit, pays = pl.col("name") == SINGLE, SWAP + pl.col("knockout").eq_missing("false") * float(discount)
    return Files(book, cash=hit * pays * (1 - number("recovery").fill_null(0.4)), gone=hit)


def later(book, days):
    """The buyer of protection pays the coupon as it accrues."""
    coupon = number("coupon_bp").fill_null(number("strike_bp")) / 1e4 * SWAP
    cds = CDS.with_columns(date=dt.date(2026, 4, 22) + dt.timedelta(days))
    return Files(book, cds, cash=-coupon * days / 360, days=days)


def shocks(book):
    """Each kind as a row of a scenario file, and as the edit that it stands for."""
    ig, strike = pl.col("name") == IG, number("strike_bp")
    return {
        "parallel,spreads,+25bp": spreads(book, lambda bp, tenor: bp + 25),
        "proportional,spreads,-20%": spreads(book, lambda bp, tenor: bp * 0.8),
        "tenors,spreads,+10bp,,3Y to 5Y": spreads(book, lambda bp, tenor: bp + 10 * (tenor in (3, 5))),
        "ramp,spreads,-4bp to +8bp,,3Y to 7Y": spreads(book, lambda bp, tenor: bp + min(max(3 * tenor - 13, -4), 8)),
        f"one name,spreads,x1.5,{SINGLE}": spreads(book, lambda bp, tenor: bp * 1.5, [SINGLE]),
        "rates,rates,+75bp": rates(book, lambda rate: rate + 0.75),
        "rate tenor,rates,-20bp,,5Y": rates(book, lambda rate: rate - 0.2 * (pl.col("tenor") == "5Y")),
        "recovery,recovery,-10pt": recoveries(book),
        f"index default,default,2,{IG},,,,25%": index_default(book),
        f"single default,default,,{SINGLE}": single_default(book),
        "time,time,1W": later(book, 7),
        "vols,vols,x1.1": vols(book, lambda vol: vol * 1.1),
        "expiry,spread vols,+3pt,,,3M": vols(
            book, lambda vol: vol + 3 * ((pl.col("expiry") == "2026-07-15") & (pl.col("name") != HY))
        ),
        f"strike,vols,+0pt to +4pt,{IG},,,60 to 100": vols(
            book, lambda vol: vol + (ig * (strike.clip(60, 100) - 60) / 10).fill_null(0)
        ),
    }


def stressed(book, document, folder, rows, **options):
    """P&L per unit notional, by scenario and trade."""
    (path := folder / "model.json").write_text(json.dumps(document))
    found = io.stress_book(book, path, table(*rows), trades=True, **options)
    return found.trades["pnl"].reshape(len(rows), -1) / book["notional"].cast(float).to_numpy()


@pytest.mark.parametrize("mark", ["model", "market"])
def test_each_shock_is_an_edit_of_the_files(mark, tmp_path):
    # What the model prices is fitted again when vols move or are held, which the next test is for.
    book, fitted = BOOK if mark == "model" else BOOK.filter(~EARLY), desk.fitted()
    cases = {row: files for row, files in shocks(book).items() if mark == "market" or "vols" not in row}
    base = Files(book).worth(desk.priced(book, fitted, mark=mark)["value"])
    for (row, files), found in zip(cases.items(), stressed(book, fitted, tmp_path, cases, mark=mark), strict=True):
        wanted = files.worth(desk.priced(files.book, files.model(fitted), mark=mark)["value"]) - base
        assert abs(wanted).max() > 1e-5, row
        assert abs(found - wanted).max() < EXACT, row


@pytest.mark.slow
def test_early_exercise_at_market_marks_follows_the_edited_files(tmp_path):
    book, fitted = BOOK.filter(EARLY), desk.fitted()
    cases = {row: files for row, files in shocks(book).items() if row.startswith(("parallel", "vols"))}
    base = Files(book).worth(desk.priced(book, fitted, mark="market")["value"])
    for (row, files), found in zip(cases.items(), stressed(book, fitted, tmp_path, cases, mark="market"), strict=True):
        wanted = files.worth(desk.priced(files.book, files.model(fitted), mark="market")["value"]) - base
        assert abs(found - wanted).max() < EXACT, row


SWAPS = {
    "id": ["a", "b", "c", "d"],
    "name": ["Acme", "Brio", "Acme", "Brio"],
    "type": "cds",
    "expiry": None,
    "maturity": ["5Y", "5Y", "3Y", "3Y"],
    "strike_bp": [50, 150, 70, 250],
    "notional": [1e7, -4e6, 2e6, 3e6],
    "strategy": ["long", "long", "short", "short"],
}
WIDER = Shock("spreads", add=0.001)


def two_currencies(acme=60, brio=200, fx=1.25):
    quotes = {"name": ["Acme", "Brio"], "currency": ["USD", "EUR"], "3Y_bp": [acme, brio], "5Y_bp": [acme, brio]}
    return io.load_market(quotes, {"USD": 0.03, "EUR": 0.02}, date="2026-04-22", fx={"EURUSD": fx})


def test_totals_and_exchange_rates_are_those_of_pricing_again(monkeypatch):
    monkeypatch.setattr(scenario_totals, "_CELLS", 4)  # so that the sums take several steps
    euro = Shock("fx", name="EURUSD", times=0.8)
    scenarios = {"wider": WIDER, "euro": euro, "both": [euro, Shock("spreads", times=2, name="EUR")]}
    grouping = {"by": "strategy", "reporting_currency": "USD"}
    found = io.stress_book(SWAPS, two_currencies(), scenarios, trades=True, **grouping)
    markets = two_currencies(), two_currencies(70, 210), two_currencies(fx=1), two_currencies(brio=400, fx=1)
    base, *moved = (io.price_book(SWAPS, market, **grouping).totals for market in markets)
    assert found["pnl"] == pytest.approx(np.concatenate([x["value"] - base["value"] for x in moved]), abs=1e-3)
    assert found["scenario"].tolist() == [name for name in scenarios for _ in range(6)]
    for ours, theirs in (("base_value", "value"), *((x, x) for x in ("strategy", "currency", "converted", "trades"))):
        assert found[ours].tolist() == base[theirs].tolist() * 3
    assert found.trades["converted_pnl"].reshape(6, 2).sum(1) == pytest.approx(found["pnl"][found["converted"]])
    assert any("--reporting-currency" in note for note in io.stress_book(SWAPS, two_currencies(), scenarios).notes)


def test_a_failure_is_never_a_zero_or_a_partial_sum():
    rows = (
        *("fine,spreads,+10bp", "no curve,spreads,to 5bp,Brio,5Y", "unread,spreads,10"),
        *("unknown,spreads,+1bp", "unknown,spreads,+1bp,Acne", "nowhere,spreads,+1bp,,4Y", "no pair,fx,+1%,GBPUSD"),
    )
    found = io.stress_book(SWAPS, two_currencies(), table(*rows), reporting_currency="USD", trades=True)
    pnl, status = (found[column].reshape(6, 3) for column in ("pnl", "status"))  # EUR, USD, and both
    assert np.isnan(pnl).tolist() == [[0, 0, 0], [1, 0, 1], *[[1, 1, 1]] * 4]
    assert ((status == "ok") == ~np.isnan(pnl)).all()
    assert status[1, 2].startswith("no value for 2 trades, the first 'b', line 2: no curve fits 'Brio'")
    starts = "line 3, column move", "line 5: 'Acne'", "line 6: no spreads are quoted", "line 7: the market has no"
    assert all(map(str.startswith, status[2:, 0], starts))
    assert np.isnan(found.trades["pnl"]).tolist() == [0] * 4 + [0, 1] * 2 + [1] * 16
    assert ((found.trades["status"] == "ok") == ~np.isnan(found.trades["pnl"])).all()


def test_a_trade_with_no_base_value_makes_its_totals_partial():
    book = SWAPS | {"strike_bp": [50, 150, "?", 250], "pnl": ["w", "x", "y", "x"]}
    whole = io.stress_book(SWAPS, two_currencies(), {"wider": WIDER}, trades=True).trades["pnl"]
    found = io.stress_book(book, two_currencies(), {"wider": WIDER})
    assert found["status"].tolist() == ["ok", "partial: 1 trade failed"]
    assert found["pnl"] == pytest.approx([whole[1] + whole[3], whole[0]])
    apart = io.stress_book(book, two_currencies(), {"wider": WIDER}, by="pnl", reporting_currency="EUR")
    assert np.isnan(apart["pnl"]).tolist() == (apart["input_pnl"] == "y").tolist()


def test_the_usual_scenarios_and_the_ladder():
    usual = io.stress_book(SWAPS, two_currencies())
    assert {*usual["status"]} == {"ok"}
    ladder = pl.DataFrame(io.stress_book(SWAPS, two_currencies(), ladder=True))
    base, doubled = (io.price_book(SWAPS, two_currencies(*x), totals=True).totals["value"] for x in ((), (120, 400)))
    assert ladder.filter(spread_move=1, vol_move=0.5)["pnl"].to_list() == pytest.approx(doubled - base)
    assert ladder.filter(spread_move=0)["pnl"].to_list() == [0] * 10


def test_a_default_says_when_it_takes_what_may_be_an_index_for_one_name():
    default = {"one": Shock("default", name="acme")}
    assert any("a default takes all of 'acme'" in x for x in io.stress_book(SWAPS, two_currencies(), default).notes)
    assert not any(
        "takes all" in x for x in io.stress_book(SWAPS | {"constituents": 9}, two_currencies(), default).notes
    )


@pytest.mark.parametrize(
    ("scenarios", "options", "error", "words"),
    [
        ([WIDER], {}, TypeError, "need names"),
        ({"a": WIDER, "b": "+10bp"}, {}, TypeError, "'b' holds"),
        ({"a": WIDER}, {"ladder": True}, io.FileError, "its own scenarios"),
    ],
)
def test_bad_arguments(scenarios, options, error, words):
    with pytest.raises(error, match=words):
        io.stress_book(SWAPS, two_currencies(), scenarios, **options)
