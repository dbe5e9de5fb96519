"""`explain` at market marks beside a dealer's CDX IG runs: `dealer_pnl.py FOLDER [FITS]`. FITS keeps each day's fit.

A book holds one of each quoted option, and P&L is in basis points of an option's notional.
"""

import sys
from itertools import pairwise

import numpy as np
from common import describe
from dealer_days import fitted, fitted_days, in_both, index_pnl

import ssrjd_jax as sj
from ssrjd_jax import io

PARTS = ("time", "carry", "rates", "spreads", "vols", "defaults")
IN_BP = {"notional": 1e4}
MOVED_FROM = "2020-03-06"  # a weekend follows, and the largest jump in spreads


def explained(book, old, new, via=()):
    found = io.explain_book(book | IN_BP, old.market, new.market, mark="market", via=[day.market for day in via])
    assert np.isfinite([found[key] for key in ("pnl", "unexplained", *PARTS)]).all(), {*found["status"]}
    return found


def marks(book, day):
    return io.price_book(book, day.market, mark="market")["price_bp"]


def rms(values):
    return np.mean(np.square(values)) ** 0.5


def each_day(days):
    print("  date, options on both days; worst gap of pnl to its parts, and to two prices; worst gap to the change")
    print("  in mids as a share of the narrower bid-ask spread, and how many are over 1; RMS of pnl and of unexplained")
    figures, shares, pnl, unexplained = [], [], [], []
    for old, new in pairwise(days):
        found, (before, after) = explained(old.book, old, new), in_both(old, new)
        alive = old.rows["expiry"] >= new.date
        parts = sum(found[part] for part in PARTS) - found["pnl"]
        prices = (marks(old.book, new) - marks(old.book, old) - found["pnl"])[alive]
        gaps = found["pnl"][before] - (new.mids[after] - old.mids[before])
        widths = np.array([old.widths[before], new.widths[after]])
        # Eight quotes of 12 March have the same bid and ask, so they take the next day's spread.
        shares.append(share := abs(gaps) / np.where(widths > 0, widths, np.inf).min(0))
        figures.append((abs(parts).max(), abs(prices).max(), share.max()))
        pnl.append(found["pnl"]), unexplained.append(found["unexplained"])
        line = f"{new.date} {len(before):3} {{:.0e}} {{:.0e}} {{:.2f}} {(share > 1).sum():2}".format(*figures[-1])
        print(f"  {line} {rms(pnl[-1]):6.2f} {rms(unexplained[-1]):6.2f}", flush=True)
    ratios = [rms(left) / rms(whole) for left, whole in zip(unexplained, pnl, strict=True)]
    shares, pnl, unexplained = map(np.concatenate, (shares, pnl, unexplained))
    line = f"all days  {len(shares)} {{:.0e}} {{:.0e}} {{:.2f}} {(shares > 1).sum():2}".format(*np.max(figures, 0))
    print(f"  {line} {rms(pnl):6.2f} {rms(unexplained):6.2f}")
    print(f"  the median share of the spread is {np.median(shares):.3f}")
    print(f"  unexplained over pnl, as RMS: {np.median(ratios):.1%} on the median day, {max(ratios):.1%} at worst")


def whole_period(days):
    """The first day's options are held throughout. Those of 18 March expire on the way, on the last day but one."""
    first, last = days[0], days[-1]
    daily = [explained(first.book, old, new) for old, new in pairwise(days)]
    sums = {key: sum(day[key] for day in daily) for key in ("pnl", *PARTS)}
    expired = first.rows["expiry"] < last.date
    print(f"  {len(expired)} options held from {first.date} to {last.date}, of which {expired.sum()} expire")
    print(f"  {'mean of':16}", *(f"{key:>9}" for key in sums), " worst gap in pnl, and in a part")
    ways = {
        "at once": explained(first.book, first, last),
        "via each day": explained(first.book, first, last, days[1:-1]),
    }
    for way, found in ({"the days' sum": sums} | ways).items():
        gaps = [abs(found[key] - sums[key]).max() for key in sums]
        print(f"  {way:16}", *(f"{found[key].mean():9.3f}" for key in sums), f" {gaps[0]:.0e} {max(gaps[1:]):.0e}")


def one_input(old, new, dynamics, kept):
    """One input takes the next day's value, or every vol rises by a tenth, and the day is calibrated again."""
    edits = {key: new.rows[key][0] for key in ("date", "rate", "reference_bp")} | {"vol": 1.1 * old.column("vol")}
    for key, values in edits.items():
        moved = fitted(old.rows | {key: np.broadcast_to(values, len(old.mids))}, dynamics, kept, f"{key}_moved")
        options, index = (explained(book, old, moved) for book in (old.book, old.index))
        assert abs(index["pnl"][0] - index_pnl(old, moved)) < 1e-8
        largest = (abs(np.append(options[part], index[part])).max() for part in PARTS)
        print(f"  {old.date} {key:12}", *(f"{figure:9.2g}" for figure in largest), flush=True)


def main(folder, kept=None):
    for dynamics in ("constant", "term"):
        print(dynamics)
        days = fitted_days(folder, dynamics, kept)
        each_day(days)
        whole_period(days)
        print(f"  {'only one input moved':23}", *(f"{part:>9}" for part in PARTS), " (the largest, with the index)")
        one_input(*next(pair for pair in pairwise(days) if pair[0].date == MOVED_FROM), dynamics, kept)


if __name__ == "__main__":
    describe()
    sj.enable_cache()
    main(*sys.argv[1:])
