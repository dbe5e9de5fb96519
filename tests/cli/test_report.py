"""The page and its plots, from hand-made results. Nothing here is priced."""

import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

from ssrjd_jax import Params, report
from ssrjd_jax.cli import report as command
from ssrjd_jax.portfolio.entry import Entry
from ssrjd_jax.portfolio.market import assemble
from ssrjd_jax.portfolio.quotes import Credit, Nodes
from ssrjd_jax.portfolio.risk import TOTALS
from ssrjd_jax.report.contents import EDITED, Contents, Name
from ssrjd_jax.report.page import render

ODD = '<script>document.title = "ran"</script> $x^ & "Söhne"'
RATES = Nodes((1.0, 5.0), (0.03, 0.04))
CURVE = pl.DataFrame({"tenor": ["1Y", "5Y"], "time": [1.0, 5.0], "hazard": [0.01, 0.02], "survival": [0.99, 0.91]})
QUOTES = [
    {"expiry": expiry, "maturity": "5.0", "strike_bp": strike, "market_vol": vol, "model_vol": vol + 0.01}
    for expiry, strike, vol in (("0.5", 120.0, 0.5), ("0.5", 80.0, 0.4), ("0.25", 100.0, 0.45))
]
PRICES = pl.DataFrame(
    {
        "id": ["a", "b", "c", "<b>d</b>"],
        "name": [ODD, ODD, "Plain", "x" * 300],
        "status": ["ok"] * 3 + ["line 5, column name: <i>unknown</i>\x1b"],
        "type": ["payer", "cds", "index_payer", "payer"],
        "vol_type": [None, None, "price", None],
        **{column: [1.0, 1.0, 1.0, None] for column in ("expiry", "maturity", "strike_bp", "price_bp", "notional")},
        **{column: pl.Series([None] * 4, dtype=pl.Float64) for column in ("strike_price", "upfront_bp")},
        **{column: [1000.0, -300.0, 50.0, None] for column in ("value", *TOTALS, "ir01_flat")},
        "black_vega": [1000.0, None, 50.0, None],
        "cs01_1Y": [100.0, -300.0, None, None],
        "cs01_5Y": [900.0, 0.0, 50.0, None],
        "extrapolated_from": [0.5, None, None, None],
        "cs01_limit": ["7"] * 4,  # the user's own
        "hedge_1Y": [-1e6, 3e6, None, None],
        "hedge_5Y": [-2e6, 0.0, -1e5, None],
    }
)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.links, self.words = html, set(), [], []
        self.feed(html)
        self.text = "|".join(self.words)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.words.append(data)


@pytest.fixture(scope="module")
def page():
    fits = {
        ODD: {"converged": True, "status": "ok", "rms_vol": 0.01, "warnings": ["on a bound: <nu>"], "quotes": QUOTES},
        "Plain": {"checksum": "of other parameters"},
        "Stalled": {"converged": False, "status": "not converged: it stalled"},
    }
    entries = tuple(Entry(Params.typical(), RATES, 0.4, Credit("hazard"), fit) for fit in fits.values())
    names = [Name(place, PRICES.filter(name=name), CURVE, RATES) for place, name in enumerate((ODD, "Plain"))]
    file = assemble("<model>.json", None, tuple(fits), entries)
    return Page(render(Contents("book.csv", file, PRICES, names, ["a <note>"]), plotted=1))


def test_totals_risk_and_hedges(page):
    assert "|Value|750|" in page.text and "|Vega|1,000|" in page.text and "|Price vega|50.0|" in page.text
    assert f"|{ODD}|2|700|" in page.text and "|Plain|1|50|" in page.text
    assert "|1Y|100.0|99.00%|-200|2,000,000|5Y|200.0|91.00%|900|-2,000,000|" in page.text
    assert page.html.count("<img") == 5 and "The 1 name with the most" in page.text


def test_what_went_wrong_is_shown(page):
    for words in ("1 trade failed", "on a bound: <nu>", "Stalled|failed", "it stalled", EDITED, "a <note>"):
        assert words in page.text
    assert "no quote pins down the dynamics of 1 trade: a." in page.text


def test_users_text_stays_text_and_nothing_is_fetched(page):
    assert "<b>d</b>" in page.words and "<i>unknown</i>\ufffd" in page.text
    assert not page.tags & {"script", "i", "nu", "note", "model", "link"}
    assert all(link.startswith(("#", "data:image/svg+xml")) for link in page.links)


def test_a_browser_shows_it_wide_and_narrow(page, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("no Chromium or Chrome is on the path")
    (tmp_path / "report.html").write_text(page.html, "utf-8")
    measure = """onload = () => document.body.textContent = JSON.stringify(Array.from(frames).map(({document: d}) => [
        d.title, d.documentElement.scrollWidth - d.documentElement.clientWidth,
        [...d.images].filter(image => image.naturalWidth && image.width > 250).length]))"""
    frames = "".join(f'<iframe src="report.html" width="{width}"></iframe>' for width in (1280, 360))
    (frame := tmp_path / "frames.html").write_text(f"<script>{measure}</script>{frames}")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update "
    flags += "disable-sync allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    words = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
        frame.as_uri(),
    ]
    shown = subprocess.run(words, capture_output=True, text=True, timeout=120, check=True).stdout
    # No script of the user's has changed the title, nothing spills sideways, and every plot is legible.
    assert json.loads(re.search("<body>(.*)</body>", shown)[1]) == [["Credit book", 0, 5]] * 2


def test_a_smile_goes_through_more_strikes_and_shows_bid_and_ask():
    quotes = pl.DataFrame(QUOTES[:2]).with_columns(bid_vol=pl.Series([0.48, 0.37]), ask_vol=pl.Series([0.52, 0.43]))
    curves = quotes.with_columns(strike_bp=pl.Series([100.0, 110.0]), model_vol=pl.Series([0.44, None]))
    ax = drawn(report.plot_smiles, quotes, curves=curves)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[80, 41], [100, 44], [120, 51]])
    np.testing.assert_allclose(ax.collections[0].get_segments(), [[[80, 37], [80, 43]], [[120, 48], [120, 52]]])


def drawn(plot, *arguments, **options):
    plot(ax := Figure().subplots(), *arguments, **options)
    return ax


def test_the_plots_draw_their_tables():
    assert [bar.get_height() for bar in drawn(report.plot_risk, PRICES).patches] == [-200, 950]
    assert [bar.get_height() for bar in drawn(report.plot_risk, PRICES, "PLAIN", risk="hedge").patches] == [-1e5]
    values, edges, _ = drawn(report.plot_curve, CURVE.reverse()).patches[0].get_data()
    assert (values.tolist(), edges.tolist()) == ([100, 200], [0, 1, 5])
    pandas = pytest.importorskip("pandas")
    short, _, model, market = drawn(report.plot_smiles, pandas.DataFrame(QUOTES)).lines
    assert (short.get_label(), model.get_label()) == ("0.25Y", "0.5Y")
    np.testing.assert_allclose(
        [model.get_xydata(), market.get_xydata()], [[(80, 41), (120, 51)], [(80, 40), (120, 50)]]
    )


def test_a_plot_never_mixes_names_or_guesses():
    with pytest.raises(ValueError, match="give one of 'a', 'b'"):
        drawn(report.plot_curve, CURVE.with_columns(name=pl.Series(["a", "b"])))
    with pytest.raises(ValueError, match="give one of"):
        drawn(report.plot_risk, PRICES, "Nobody")
    with pytest.raises(ValueError, match="no column cs01"):
        drawn(report.plot_risk, CURVE)


def test_the_command_refuses_before_it_works(ssrjd, monkeypatch):
    words = "report", "none.csv", "--model", "none.json", "-o"
    assert "writes a .html file" in ssrjd(*words, "prices.csv").stderr
    monkeypatch.setattr(command, "can_plot", lambda: False)
    result = ssrjd(*words, "report.html")
    assert result.exit_code == 2 and "pip install" in result.stderr and not list(Path().iterdir())
