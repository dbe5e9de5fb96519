"""A hedging backtest on a dealer's CDX IG runs: `hedging.py FOLDER [FITS]`. The folder FITS keeps each day's fit.

Each option that is quoted on two days running is bought at the first day's mid, hedged with the index, and sold at the
second's. A hedge ratio uses only the first day's quotes. P&L is in basis points of the option's notional.
"""

import sys

import numpy as np
from common import describe
from dealer_days import fitted_days, in_both, index_pnl

import ssrjd_jax as sj
from ssrjd_jax import io

KINDS = ("constant", "term")
CALM_UNTIL = "2020-02-21"
STEP = 1e-6
KNOTS = 5 * np.linspace(0, 1, 65)[1:] ** 2  # close together where the effect of y0 dies away


def delta_in_y0(day):
    """The option's slope in y0 over the index's, with the shift fixed.

    The shift stays as it is if the market's hazard curve takes the change that y0 makes in the unshifted survival.
    """
    model = day.market.model()

    def prices(step):
        params = model.params.replaced(y0=model.params.y0 + step)
        before, after = (np.log(np.asarray(sj.transform(x, KNOTS, 0.0))) for x in (model.params, params))
        integral = np.asarray(model.credit.integral(KNOTS)) + before - after
        hazard = sj.Curve(KNOTS, np.diff(integral, prepend=0) / np.diff(KNOTS, prepend=0))
        moved = sj.Model(params, model.discount, sj.FittedShift(hazard))
        market = sj.Market({"CDX IG": moved}, recovery=0.4, valuation_date=day.date)
        return np.append(*(io.price_book(book, market)["price_bp"] for book in (day.book, day.index)))

    change = prices(STEP) - prices(0.0)  # one-sided, because a fit may leave y0 at 0
    return change[:-1] / change[-1]


def deltas(fits):
    """Each way's hedge ratios, from one day's fit of each kind."""
    day = fits[KINDS[0]]
    found = {
        "unhedged": 0 * day.mids,
        "the dealer's delta": day.column("delta") * np.where(day.rows["side"] == "payer", 1, -1),
    }
    for kind, day in fits.items():
        found[f"fixed vols, {kind}"] = io.price_book(day.book, day.market, greeks=True, mark="market")["delta"]
        found[f"fixed parameters, {kind}"] = io.price_book(day.book, day.market, greeks=True)["delta"]
        found[f"moving y0, {kind}"] = delta_in_y0(day)
    return found


def backtest(days):
    """Each way's P&L on each option-day, and each option-day's later date, side and move in the index."""
    pnl, labels = {}, {}
    for place, (old, new) in enumerate(zip(days[KINDS[0]], days[KINDS[0]][1:], strict=False)):
        (before, after), index = in_both(old, new), index_pnl(old, new)
        for way, delta in deltas({kind: days[kind][place] for kind in KINDS}).items():
            pnl.setdefault(way, []).append(new.mids[after] - old.mids[before] - delta[before] * index)
        for key, values in {"date": new.date, "side": old.rows["side"][before], "index": index}.items():
            labels.setdefault(key, []).append(np.broadcast_to(values, len(before)))
    return ({key: np.concatenate(parts) for key, parts in found.items()} for found in (pnl, labels))


def print_deviations(pnl, labels):
    dates, payer = labels["date"], labels["side"] == "payer"
    largest = dates[abs(labels["index"]).argmax()]
    groups = {
        "all": dates == dates,
        "calm": dates <= CALM_UNTIL,
        "crisis": dates > CALM_UNTIL,
        "payers": payer,
        "receivers": ~payer,
        "wider": labels["index"] > 0,
        "tighter": labels["index"] <= 0,
        f"not {largest[5:]}": dates != largest,
    }
    print(f"{'standard deviation, bp':28}", *(f"{name:>9}" for name in (*groups, "mean", "RMS")))
    print(f"{'days':28}", *(f"{len({*dates[rows]}):9}" for rows in groups.values()))
    print(f"{'option-days':28}", *(f"{rows.sum():9}" for rows in groups.values()))
    for way, values in pnl.items():
        figures = *(values[rows].std(ddof=1) for rows in groups.values()), values.mean(), np.mean(values**2) ** 0.5
        print(f"{way:28}", *(f"{figure:9.2f}" for figure in figures))


def print_certainty(pnl, dates, reference=f"fixed vols, {KINDS[-1]}", draws=10_000):
    """One day's options move together, so it is whole days that are drawn again."""
    days = np.unique(dates, return_inverse=True)[1]
    count = days.max() + 1
    weights = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), draws)

    def deviations(values):
        rows, total, squares = (weights @ np.bincount(days, values**power) for power in range(3))
        return np.sqrt(squares / rows - (total / rows) ** 2)

    print(f"against {reference}: ratio of deviations, its 95% range, share of draws below 1, days with a lower RMS")
    for way, values in pnl.items():
        if way != reference:
            ratios = deviations(values) / deviations(pnl[reference])
            low, high = np.quantile(ratios, [0.025, 0.975])
            better = (np.bincount(days, values**2 - pnl[reference] ** 2) < 0).sum()
            ratio = values.std() / pnl[reference].std()
            print(f"{way:28} {ratio:6.3f} {low:6.3f} to {high:5.3f} {np.mean(ratios < 1):7.1%} {better:3} of {count}")


if __name__ == "__main__":
    describe()
    sj.enable_cache()
    pnl, labels = backtest({kind: fitted_days(sys.argv[1], kind, *sys.argv[2:]) for kind in KINDS})
    assert all(np.isfinite(values).all() for values in pnl.values())
    print_deviations(pnl, labels)
    print_certainty(pnl, labels["date"])
