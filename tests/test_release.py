"""Whatever worked with release 5723199 works today. Additions pass; removals and changes fail."""

import copy
import io
import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from ssrjd_jax import io as files
from ssrjd_jax.cli.main import main
from ssrjd_jax.report import write_report
from tests import public

DESK = Path(__file__).parent / "data" / "desk_day"
RELEASE = DESK.with_name("release_5723199")
SURFACE = json.loads((RELEASE / "surface.json").read_text())
MARKET = DESK / "cds.csv", "--rates", DESK / "rates.csv"
EDITED = "has been edited since this fit"


def test_every_name_argument_flag_and_code_stands():
    assert public.broken(SURFACE, public.surface()) == []


def arguments(names, name="calibrate"):
    return names[f"ssrjd_jax.{name}"]["arguments"]


BREAKS = {
    "a name goes": lambda names, _: names.pop("ssrjd_jax.io.read_model"),
    "an argument goes": lambda names, _: arguments(names).pop(),
    "arguments swap": lambda names, _: arguments(names, "Curve").reverse(),
    "a default changes": lambda names, _: arguments(names)[-1].__setitem__(2, "'high'"),
    "a new argument is required": lambda names, _: arguments(names).append(["new", "KEYWORD_ONLY", public.REQUIRED]),
    "a result loses a field": lambda names, _: names["ssrjd_jax.greeks"]["members"].pop("theta"),
    "a method loses an argument": lambda names, _: names["ssrjd_jax.Curve"]["members"]["flat"].pop(),
    "a code changes": lambda names, _: names["ssrjd_jax.Status"]["codes"].update(STALLED=49),
    "a flag goes": lambda _, commands: commands["ssrjd price"].pop("-o"),
    "a choice goes": lambda _, commands: commands["ssrjd price"]["--accuracy"]["choices"].pop(),
    "a flag's default changes": lambda _, commands: commands["ssrjd price"]["--accuracy"].update(default="low"),
}
ADDITIONS = {
    "a name": lambda names, _: names.update({"ssrjd_jax.new": {}}),
    "an optional argument": lambda names, _: arguments(names).append(["new", "KEYWORD_ONLY", "None"]),
    "a default": lambda names, _: arguments(names)[1].__setitem__(2, "None"),
    "a choice": lambda _, commands: commands["ssrjd price"]["--accuracy"]["choices"].append("new"),
}


@pytest.mark.parametrize("change", [*BREAKS, *ADDITIONS])
def test_the_guard_tells_a_break_from_an_addition(change):
    changed = copy.deepcopy(SURFACE)
    (BREAKS | ADDITIONS)[change](changed["names"], changed["commands"])
    assert bool(public.broken(SURFACE, changed)) == (change in BREAKS)


def run(*words):
    result = CliRunner().invoke(main, [*map(str, words)], catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return pl.read_csv(io.StringIO(result.stdout))


def assert_columns_stand(found, released):
    assert [column for column in found if column in released] == list(released)


def assert_numbers_stand(found, released, tolerance=lambda column: 1e-7):
    """A bucket may be 0 but for rounding, so it is measured against the row's largest of its kind."""
    assert_columns_stand(found.columns, released.columns)
    for column in released:
        if not column.dtype.is_float():
            assert found[column.name].to_list() == column.to_list(), column.name
            continue
        kind = column.name.partition("_")[0]
        alike = pl.col(f"^{kind}_.*$" if kind in ("cs01", "hedge", "ir01") else column.name)
        scale = released.select(pl.max_horizontal(alike.abs())).to_series().to_numpy()
        floor = 1e-12 * abs(released["notional"].to_numpy()) if "notional" in released.columns else 0
        assert found[column.name].is_null().to_list() == column.is_null().to_list(), column.name
        excess = abs(found[column.name] - column).to_numpy() - tolerance(column.name) * scale - floor
        assert not (excess > 0).any(), (column.name, found[column.name].to_list(), column.to_list())


def test_prices_are_the_releases():
    found = run("price", DESK / "book.csv", "--model", RELEASE / "model.json")
    assert_columns_stand(found.columns, pl.read_csv(RELEASE / "prices.csv").columns)
    assert_numbers_stand(found, pl.read_csv(RELEASE / "greeks.csv").select(pl.read_csv(RELEASE / "prices.csv").columns))


def test_greeks_are_the_releases():
    released = pl.read_csv(RELEASE / "greeks.csv")
    gamma = np.where(released["exercise_dates"].is_null(), 1e-4, 1e-3)
    found = run("price", DESK / "book.csv", "--model", RELEASE / "model.json", "--greeks")
    assert_numbers_stand(found, released, lambda column: gamma if column == "spread_gamma" else 1e-7)


def test_curves_are_the_releases():
    assert_numbers_stand(run("bootstrap", *MARKET), pl.read_csv(RELEASE / "curves.csv"))


def test_a_calibration_has_the_releases_columns_and_keys_and_fits_as_well(tmp_path):
    model, residuals = tmp_path / "model.json", tmp_path / "residuals.csv"
    fits = run("calibrate", *MARKET, "--options", DESK / "vols.csv", "-o", model, "--residuals", residuals)
    released_fits, released_quotes = pl.read_csv(RELEASE / "fits.csv"), pl.read_csv(RELEASE / "residuals.csv")
    assert_columns_stand(fits.columns, released_fits.columns)
    assert (fits["rms_vol"] <= 1.02 * released_fits["rms_vol"]).all()
    assert_columns_stand(pl.read_csv(residuals).columns, released_quotes.columns)
    assert_numbers_stand(pl.read_csv(residuals), released_quotes.drop("model_vol", "vol_error", "price_error_bp"))
    new, old = json.loads(model.read_text()), json.loads((RELEASE / "model.json").read_text())
    assert all(new[key] == old[key] for key in ("format", "valuation_date", "roll", "discount"))
    for name, was in old["names"].items():
        now = new["names"][name]
        assert (now["credit"], now["recovery"], [*now["params"]]) == (was["credit"], was["recovery"], [*was["params"]])
        assert_columns_stand(now["fit"], was["fit"])
        assert_columns_stand(now["fit"]["quotes"][0], was["fit"]["quotes"][0])


@pytest.mark.parametrize(
    ("reader", "file"),
    [("read_book", "book"), ("read_option_quotes", "vols"), ("read_cds_quotes", "cds"), ("read_rates", "rates")],
)
def test_readers_give_the_releases_columns(reader, file):
    released = json.loads((RELEASE / "reader_columns.json").read_text())[reader]
    assert_columns_stand(getattr(files, reader)(DESK / f"{file}.csv", date="2026-04-22"), released)


@pytest.mark.parametrize("file", ["model.json", "model_undated.json", "model_holidays.json"])
def test_a_released_model_file_is_written_again_whole(file, tmp_path):
    files.write_model(files.load_market(RELEASE / file), tmp_path / file)
    new, old = (json.loads((folder / file).read_text()) | {"version": ""} for folder in (tmp_path, RELEASE))
    assert new == old


@pytest.mark.parametrize("file", ["model.json", "model_undated.json", "model_holidays.json"])
def test_a_released_checksum_holds_until_the_name_is_edited(file, tmp_path):
    # The page lists every name's fit, whichever are traded, so a book that prices nothing is enough.
    (book := tmp_path / "book.csv").write_text("id,name,type,expiry,maturity,strike_bp\na,Nobody,cds,,5,100\n")
    write_report(book, RELEASE / file, tmp_path / "released.html")
    assert EDITED not in (tmp_path / "released.html").read_text()
    model = json.loads((RELEASE / file).read_text())
    next(iter(model["names"].values()))["recovery"] += 0.01
    (tmp_path / file).write_text(json.dumps(model))
    write_report(book, tmp_path / file, tmp_path / "edited.html")
    assert (tmp_path / "edited.html").read_text().count(EDITED) == 1
