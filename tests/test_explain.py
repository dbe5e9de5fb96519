"""A period's P&L, against the same book priced on each day's own files, and cash worked out by hand."""

import io as streams
import json
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from ssrjd_jax import Shock, io
from ssrjd_jax.cli.main import main
from tests import desk

PARTS = ("time", "carry", "rates", "spreads", "vols", "defaults")
PARAMS = {"y0": 0.002, "kappa": 0.3, "mu": 0.004, "nu": 0.05, "alpha": 0.4, "gamma": 0.004}
INDEX, SINGLE, END = "CDX IG", "Acme", "2031-06-20"
MARKED = {"mark": "market"}


def trade(id, type, expiry, name=INDEX, **terms):
    return {"id": id, "name": name, "type": type, "expiry": expiry, "maturity": END, "notional": 1e7} | terms


def book(*trades):
    return pl.DataFrame([{"coupon_bp": 100} | one for one in trades], infer_schema_length=None)


PAYER = trade("payer", "index_payer", "2026-07-15", strike_bp=70, vol=0.45)
SINGLE_PAYER = trade("single", "payer", "2026-10-21", SINGLE, strike_bp=200, vol=0.5)
HEDGE = trade("hedge", "cds", "2026-01-05", notional=-4e6)
BOOK = book(PAYER, SINGLE_PAYER, HEDGE)


@pytest.fixture
def day(tmp_path):
    """Writes a model file."""

    def write(date="2026-04-22", bp=0, rate=0.03, params=PARAMS, names=(INDEX, SINGLE), **more):
        levels = {INDEX: (49, 64), SINGLE: (150, 195)}
        document = {"format": 2, "valuation_date": date, "discount": rate, "recovery": 0.4, "params": params, **more}
        document["names"] = {
            name: {"credit": {"coupon_bp": 100, "quoted_spreads_bp": {"3Y": short + bp, "5Y": long + bp}}}
            for name, (short, long) in levels.items()
            if name in names
        }
        (path := tmp_path / f"{len([*tmp_path.iterdir()])}.json").write_text(json.dumps(document))
        return path

    return write


def values(book, model, **options):
    return io.price_book(book, model, **options)["value"]


def close(found, expected, tolerance=1e-3):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("options", [{}, MARKED])
def test_each_part_is_the_change_in_value_as_one_more_input_is_edited(day, options):
    later, moved = "2026-04-24", PARAMS | {"nu": 0.06}
    files = day(), day(later), day(later, rate=0.032), day(later, 3, 0.032), day(later, 3, 0.032, moved)
    today = BOOK.with_columns(previous_vol="vol", vol=pl.col("vol") + 0.01)
    found = io.explain_book(today, files[0], files[-1], **options)
    steps = [values(BOOK, file, **options) for file in files[:-1]] + [values(today, files[-1], **options)]
    close([found[part] for part in ("time", "rates", "spreads", "vols")], np.diff(steps, axis=0))
    close(found["carry"], [0, 0, 4e6 * 0.01 * 2 / 360])
    close(found["pnl"], steps[-1] - steps[0] + found["carry"])
    close(found.totals["pnl"], [found["pnl"].sum()])


@pytest.mark.parametrize(
    ("change", "parts"),
    [
        ({"date": "2026-04-23"}, {"time", "carry"}),
        ({"rate": 0.0301}, {"rates"}),
        ({"bp": 0.1}, {"spreads"}),
        ({"params": PARAMS | {"nu": 0.0501}}, {"vols"}),
    ],
)
def test_one_input_moves_its_own_part_alone_and_the_greeks_predict_it(day, change, parts):
    # The Greeks hold a strike's upfront fixed, where a quoted spread's moves with the rates.
    trades = BOOK.drop("strike_bp").with_columns(upfront_bp=pl.Series([-130, 400, 0]))
    found = io.explain_book(trades, day(), day(**change))
    assert {part for part in PARTS if found[part].any()} == parts
    gross = sum(abs(found[f"predicted_{part}"]) for part in PARTS)
    # A day moves the steep curve's knot, which no bucket shows: 0.5 / 3 of a day's 2% step in hazard, times 3m.
    knot = np.array([0, 28, 0]) * ("date" in change)
    assert (abs(found["unexplained"]) <= 0.05 * gross + knot + 1e-6).all()


def test_coupons_and_an_upfront_are_cash_and_the_days_add_up(day):
    days = [day(date, bp) for bp, date in enumerate(("2026-06-18", "2026-06-19", "2026-06-22", "2026-06-26"))]
    swaps = book(HEDGE, trade("fresh", "cds", "2026-06-18", upfront_bp=-150), trade("short", "cds", "2026-01-05"))
    swaps[2, "maturity"] = "2026-06-20"
    whole = io.explain_book(swaps, days[0], days[-1])
    change = np.append(values(swaps[:2], days[-1]), 0) - values(swaps, days[0])
    close(whole["pnl"], change + np.array([4e6 * 8, -1e7 * 8, -1e7 * 2]) * 0.01 / 360 + [0, 150_000, 0])
    assert whole["event"].tolist() == [None, None, "matured"]
    each = [io.explain_book(swaps[:2], *pair)["pnl"] for pair in pairwise(days)]
    close(sum(each), whole["pnl"][:2])


def test_an_option_that_expires_becomes_its_swap_or_lapses(day):
    old, expiry, new = day("2026-07-14"), day("2026-07-15", 20), day("2026-07-16", 1)
    options = book(PAYER | {"strike_bp": None, "upfront_bp": -120}, PAYER | {"id": "b", "type": "index_receiver"})
    swap = trade("swap", "cds", "2026-07-15", upfront_bp=-120)
    found, before = io.explain_book(options, old, new, via=[expiry], **MARKED), values(options, old, **MARKED)
    close(found["pnl"], [values(book(swap), new)[0] - 1e7 * 0.01 / 360, 0] - before)
    assert found["event"].tolist() == ["exercised", "lapsed"]
    assert found["pnl"][0] + before[0] < 0  # which only the day of expiry could have shown
    each = [io.explain_book(options, *pair, **MARKED)["pnl"] for pair in ((old, expiry), (expiry, new))]
    close(sum(each), found["pnl"])

    both = io.explain_book(book(*options.to_dicts(), swap), old, new, **MARKED)
    close(both["pnl"][[0, 2]], [found["pnl"][0], 0])
    assert "--via" in " ".join(both.notes)
    on_the_day = io.explain_book(book(*options.to_dicts(), swap), old, expiry, **MARKED)
    close(on_the_day["pnl"], [*each[0], 0])


def test_an_exercise_that_spreads_brought_about_is_put_down_to_spreads(day):
    old, options = day("2026-07-10"), book(PAYER, PAYER | {"id": "b", "type": "index_receiver"})
    found = io.explain_book(options, old, day("2026-07-16", 30), **MARKED)
    assert found["event"].tolist() == ["exercised", "lapsed"]
    close(found["time"][0] + found["carry"][0], -values(options, old, **MARKED)[0])
    assert found["spreads"][1] < -20_000 < -2000 < found["time"][1]


def test_a_default_takes_one_name_of_an_index_and_all_of_a_single_name(day):
    old, new = day(), day("2026-04-23", 2, names=[INDEX])
    cover = trade("cover", "cds", "2026-01-05", SINGLE)
    before = book(PAYER, HEDGE, SINGLE_PAYER, cover)
    after = book(PAYER | {"factor": 0.992, "losses": 0.006}, HEDGE | {"factor": 0.992}, SINGLE_PAYER, cover)
    found = io.explain_book(after, old, new, defaults={INDEX: 0.25, SINGLE: 0.1}, **MARKED)
    ends = [*values(after[:2], new, **MARKED) + np.array([0, -4e6 * 0.008 * 0.75]), 0, 9e6]
    close(found["pnl"], ends - values(before, old, **MARKED) + np.array([0, 4e6, 0, -1e7]) * 0.01 / 360)
    assert set(found["event"]) == {"default"}
    late = io.explain_book(before, old, new, defaults=[f"{INDEX}=25%", f"{SINGLE}=0.1"], **MARKED)
    close(late["pnl"], found["pnl"])
    assert "does not show the default" in " ".join(late.notes)
    assert "is not in" in io.explain_book(after, old, new, **MARKED)["status"][3]


def test_an_index_roll_leaves_each_trade_on_its_own_contract(day):
    old, new = day("2026-09-18"), day("2026-09-21")
    found = io.explain_book(book(HEDGE), old, new)
    close(found["pnl"], values(book(HEDGE), new) - values(book(HEDGE), old) + 4e6 * 0.01 * 3 / 360)
    assert abs(found["time"][0]) < 300 < 3000 < abs(found["spreads"][0])
    assert abs(found["unexplained"][0]) < 50
    assert "mature on other dates" in " ".join(found.notes)


def test_a_new_trade_makes_its_value_less_what_it_cost(day):
    old, new = day("2026-09-18"), day("2026-09-21", 4)
    option = PAYER | {"expiry": "3M", "trade_date": "2026-09-21", "premium": 30_000}
    swap = trade("swap", "cds", "2026-09-21", maturity="5Y", strike_bp=66)
    trades = book(option, swap, option | {"id": "c", "premium": None}, option | {"id": "d", "trade_date": "2026-09-22"})
    found, worth = io.explain_book(trades, old, new, **MARKED), values(trades, new, **MARKED)
    close(found["pnl"], [worth[0] - 30_000, worth[1], np.nan, 0])
    close([found["vols"][0], found["spreads"][1]], found["pnl"][:2])
    assert "no premium" in found["status"][2]
    assert found["event"][[0, 1, 3]].tolist() == ["new", "new", "not yet traded"]
    assert found.totals["status"][0].startswith("partial")


def test_a_new_swap_pays_its_upfront_though_its_protection_began_before(day):
    swap, new = trade("a", "cds", "2026-03-20", upfront_bp=300), day("2026-04-23")
    found = io.explain_book(book(swap | {"trade_date": "2026-04-23"}), day(), new)
    close(found["pnl"], values(book(swap), new) - 300_000, 200)  # the upfront is discounted for five days
    assert not found["carry"].any()


def test_an_index_of_unknown_size_does_not_default_whole(day):
    found = io.explain_book(book(HEDGE | {"name": SINGLE, "factor": 0.992}), day(), day(), defaults={SINGLE: 0.3})
    assert "column constituents" in found["status"][0]


def test_a_shock_reaches_the_same_option_after_time_has_passed(day):
    shocks = [Shock("time", add=30 / 365), Shock("vols", add=0.1, expiry=84 / 365)]
    found = io.stress_book(book(PAYER), day(), {"later": shocks}, **MARKED)
    moved = values(book(PAYER | {"vol": 0.55}), day("2026-05-22"), **MARKED)
    close(found["pnl"], moved - values(book(PAYER), day(), **MARKED))


def test_totals_in_another_currency_gain_the_move_in_its_rate(day):
    old, new = (day(bp=bp, currency="EUR", exchange_rates={"EURUSD": rate}) for bp, rate in ((0, 1.1), (5, 1.2)))
    totals = io.explain_book(BOOK, old, new, reporting_currency="USD", **MARKED).totals
    before, after = (values(BOOK, file, **MARKED).sum() for file in (old, new))
    close([totals["pnl"], totals["fx"]], [[after - before, 1.2 * after - 1.1 * before], [0, 0.1 * before]])


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, MARKED])
def test_every_instrument_of_a_calibrated_day(tmp_path, options):
    old = desk.fitted()
    new = desk.widened(old, 0.5)
    for name, document in (("old", old), ("new", new)):
        (tmp_path / name).write_text(json.dumps(document))
    found = io.explain_book(desk.BOOK, tmp_path / "old", tmp_path / "new", **options)
    change = desk.priced(desk.BOOK, new, **options)["value"] - desk.priced(desk.BOOK, old, **options)["value"]
    close([found["pnl"], found["spreads"]], [change, change], 0.2)
    assert (abs(found["unexplained"]) < 0.01 * abs(change)).all()


@pytest.mark.slow
def test_after_a_default_an_index_option_is_marked_where_its_losses_put_it_on_the_smile(tmp_path):
    (path := tmp_path / "model.json").write_text(json.dumps(desk.fitted()))
    before = desk.EUROPEANS.filter(name=desk.IG).with_columns(constituents=125)
    after = before.with_columns(factor=0.992, losses=0.006)
    found = io.explain_book(after, path, path, defaults={desk.IG: 0.25}, **MARKED)
    close([found["old_value"], found["new_value"]], [values(before, path, **MARKED), values(after, path, **MARKED)])


def test_a_rolled_and_shocked_market_is_the_file_edited_by_hand(day, tmp_path):
    market = io.load_market(day()).rolled("2026-05-22").shocked(Shock("spreads", add=7e-4), Shock("rates", to=0.02))
    io.write_model(market, tmp_path / "moved.json")
    expected = values(BOOK, day("2026-05-22", 7, 0.02))
    close([values(BOOK, market), values(BOOK, tmp_path / "moved.json")], [expected, expected])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"new": "2026-04-21"}, "give the earlier day as --from"),
        ({"defaults": {"Acne": 0.2}}, "no name of the market"),
        ({"defaults": {SINGLE: 25}}, "such as Acme=25%"),
        ({"by": "implied_vol"}, "no column of the book"),
    ],
)
def test_what_cannot_be_explained_is_refused(day, arguments, words):
    options = {key: value for key, value in arguments.items() if key != "new"}
    with pytest.raises(io.FileError, match=words):
        io.explain_book(BOOK, day(), day(arguments.get("new", "2026-04-23")), **options)


def test_the_command_writes_the_trades_and_the_totals(day, tmp_path):
    BOOK.write_csv(path := tmp_path / "book.csv")
    old, new, totals = day(), day("2026-04-23", 2), tmp_path / "totals.csv"
    result = CliRunner().invoke(main, [*map(str, ("explain", path, "--from", old, "--to", new, "--totals", totals))])
    assert result.exit_code == 0, result.output
    expected = values(BOOK, new) - values(BOOK, old) + [0, 0, 4e6 * 0.01 / 360]
    close(pl.read_csv(streams.StringIO(result.stdout))["pnl"], expected)
    close(pl.read_csv(totals)["pnl"], [expected.sum()])
    assert "Total: pnl" in result.stderr
