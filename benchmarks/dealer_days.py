"""A dealer's CDX IG runs from 18 February to 19 March 2020, with a default fit to each day."""

from pathlib import Path
from typing import NamedTuple

import common  # noqa: F401
import numpy as np

import ssrjd_jax as sj
from ssrjd_jax import io
from tests import cdx

FIRST, LAST, COUPON_BP = "2020-02-18", "2020-03-19", 100


class Day(NamedTuple):
    date: str
    rows: dict[str, np.ndarray]
    market: sj.Market

    @property
    def book(self):
        """One unit of each quoted option, long, with no vol of its own."""
        return {key: values for key, values in cdx.dealer_tables(self.rows)[2].items() if key != "vol"}

    @property
    def index(self):
        """One unit of protection on the index."""
        terms = {"maturity": self.rows["maturity"][0], "coupon_bp": COUPON_BP}
        return {"id": "index", "name": "CDX IG", "type": "cds", "expiry": None} | terms

    @property
    def mids(self):
        return (self.column("bid_bp") + self.column("ask_bp")) / 2

    @property
    def widths(self):
        return self.column("ask_bp") - self.column("bid_bp")

    def column(self, key):
        return self.rows[key].astype(float)


def fitted(rows, dynamics, kept=None, label=""):
    """With the folder `kept`, a fit is made once, and read from KEPT/DYNAMICS/DATE.json after that."""
    date = str(rows["date"][0])
    if kept is None:
        return Day(date, rows, io.calibrate_quotes(*cdx.dealer_tables(rows), dynamics=dynamics).market)
    if not (path := Path(kept) / dynamics / label / f"{date}.json").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        io.calibrate_quotes(*cdx.dealer_tables(rows), path, dynamics=dynamics)
    return Day(date, rows, io.load_market(path))


def fitted_days(folder, dynamics, kept=None):
    runs = cdx.dealer_days(Path(folder))
    return [fitted(rows, dynamics, kept) for date, rows in runs.items() if FIRST <= date <= LAST]


def in_both(old, new):
    """The places, in each day's run, of the options that are quoted on both."""
    keys = ([*zip(day.rows["expiry"], day.column("strike_bp"), day.rows["side"], strict=True)] for day in (old, new))
    before, after = ({key: place for place, key in enumerate(run)} for run in keys)
    return np.transpose([(place, after[key]) for key, place in before.items() if key in after])


def index_pnl(old, new):
    """In bp. The index's price is clean, so its coupon counts as it accrues."""
    before, after = (io.price_book(old.index, day.market)["price_bp"][0] for day in (old, new))
    return after - before - COUPON_BP * (np.datetime64(new.date) - np.datetime64(old.date)).astype(int) / 360
