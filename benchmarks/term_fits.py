"""The term model on real surfaces: `term_fits.py FOLDER [fits|prediction|stability|paths ...]`."""

import sys
import time
from pathlib import Path

import jax
import numpy as np
from common import describe

import ssrjd_jax as sj
from tests import cdx

market = Path(sys.argv[1])
DAYS = cdx.dealer_days(market)
SHOWN = "2020-01-02", "2020-02-26", "2020-03-09", "2020-03-16", "2020-04-21", "2020-07-15"


def surfaces(days=SHOWN):
    yield "IG, Markit, 2021", *cdx.surface(market, cdx.IG, slice(13)), None
    yield "HY, Markit, 2021", *cdx.surface(market, cdx.HY, slice(13)), None
    yield "IG, 2025", *cdx.surface_2025(market), None
    for day in days:
        run = cdx.dealer_run(DAYS[day])
        yield day, *run.quoted, run


def rms(misses):
    return 100 * np.sqrt(np.mean(np.square(misses)))


def term(model, options, vols, **settings):
    fit = sj.calibrate(model, options, vols=vols, dynamics="term", **settings)
    assert fit.converged and fit.lowest_shift >= 0, fit
    return fit


def fits():
    print("RMS in vol points  quotes  constant   term  seconds  inside  weighted by bid and ask: RMS, inside")
    for name, model, options, vols, run in surfaces(DAYS):
        began, fit = time.perf_counter(), term(model, options, vols)
        line = f"{rms(fit.residuals):7.2f}{time.perf_counter() - began:9.1f}"
        if run:
            kept = run.out_of_the_money
            weighted = term(model, options, vols, bid_ask_prices=(run.bids[kept], run.asks[kept]))
            line += f"{run.inside(fit.model):8.1%}{rms(weighted.residuals):7.2f}{run.inside(weighted.model):8.1%}"
        constant = rms(sj.calibrate(model, options, vols=vols).residuals) if name in SHOWN or not run else np.nan
        print(f"{name:18}{len(vols):7}{constant:10.2f}{line}", flush=True)


def prediction():
    """Lines join the vols across strikes, and then across expiries. Quotes that they cannot reach are not scored."""
    print("RMS on quotes left out  every other strike: model, lines   an inner expiry: model, lines")
    for name, model, options, vols, _ in surfaces():
        times, strikes = np.asarray(options.cds.life()[0]), np.asarray(options.cds.upfront)
        if not np.any(options.price_vol):
            strikes = np.asarray(sj.spread_from_upfront(model.discount, options.cds, strikes))
        smiles = [np.flatnonzero(times == t)[np.argsort(strikes[times == t])] for t in np.unique(times)]

        def line(rows, at, strikes=strikes, vols=vols):
            return np.interp(at, strikes[rows] + np.linspace(-1e-9, 1e-9, len(rows)), vols[rows], np.nan, np.nan)

        middle = len(smiles) // 2
        before, rows, after = smiles[middle - 1 : middle + 2]
        share = (times[rows[0]] - times[before[0]]) / (times[after[0]] - times[before[0]])
        by_expiry = (1 - share) * line(before, strikes[rows]) + share * line(after, strikes[rows])
        odd = [smile[1:-1:2] for smile in smiles]
        by_strike = [line(x[~np.isin(x, out)], strikes[out]) for x, out in zip(smiles, odd, strict=True)]
        found = []
        for out, lines in ((np.concatenate(odd), np.concatenate(by_strike)), (rows, by_expiry)):
            misses = term(model, options, vols, weights=~np.isin(np.arange(len(vols)), out)).residuals[out]
            found += [rms(x[np.isfinite(lines)]) for x in (misses, lines - vols[out])]
        print(f"{name:18}", *(f"{x:14.2f}" for x in found), flush=True)


def bermudan(model):
    """A payer into five years, struck at the three-month forward, with quarterly dates up to one year."""
    forward = sj.par_spread(model, sj.CDS(0.25, 5.0, 0.0))
    return float(sj.price(model, sj.Bermudan(sj.CDS(0.25, 5.0, forward), [0.25, 0.5, 0.75, 1.0])))


def moves(old, new):
    """In kappa, and the RMS change in the logarithms of nu, alpha and gamma over the next half year."""
    times = np.linspace(0.005, 0.5, 100)

    def stepped(p):
        return np.log([np.asarray(x)[np.searchsorted(p.times[:-1], times)] + 1e-3 for x in (p.nu, p.alpha, p.gamma)])

    return abs(new.kappa - old.kappa), *np.sqrt(((stepped(new) - stepped(old)) ** 2).mean(1))


def stability():
    """A day's unexplained move is today's Bermudan over that of yesterday's parameters on today's curve, less the same
    ratio for the at-the-money option of the last quoted expiry, which the quotes pin down."""
    days = [day for day in DAYS if "2020-02-18" <= day <= "2020-03-19"]
    rng, last, tables, spreads = np.random.default_rng(0), {}, {"from scratch": [], "from yesterday": []}, []
    for before, day in zip([None, *days], days, strict=False):
        run = cdx.dealer_run(DAYS[day])
        (model, options, vols), fresh = run.quoted, term(*run.quoted)
        today = dict.fromkeys(tables, fresh)
        if before:
            years = (np.datetime64(day) - np.datetime64(before)).astype(int) / 365
            aged = {key: fit.model.params.aged(years) for key, fit in last.items()}
            start = sj.Model(aged["from yesterday"], model.discount, model.shift)
            today["from yesterday"] = term(start, options, vols, prior=start.params)
            longest = np.asarray(options.cds.life()[0]).max()
            pinned = sj.Swaption(sj.CDS(longest, 5.0, sj.par_spread(model, sj.CDS(longest, 5.0, 0.0))))
            for key, fit in today.items():
                old = sj.Model(aged[key], model.discount, model.shift)
                unexplained = bermudan(fit.model) / bermudan(old) - sj.price(fit.model, pinned) / sj.price(old, pinned)
                change = bermudan(fit.model) / bermudan(last[key].model) - 1
                tables[key].append(
                    [*moves(aged[key], fit.model.params), abs(change), abs(unexplained), rms(fit.residuals)]
                )
        # Fits as good as this one: pulled towards parameters that are out by a factor of about 2, and with no pull.
        table = fresh.model.params.as_table(1)[0]
        others = [fresh.model.params.from_table(table * rng.lognormal(0, 0.7, len(table))) for _ in range(2)]
        pulled = [term(fresh.model, options, vols, prior=other, prior_weight=0.1, starts=1) for other in others]
        started = term(sj.Model(others[0], model.discount, model.shift), options, vols, starts=1)
        good = [fit for fit in pulled if rms(fit.residuals) < rms(fresh.residuals) + 0.05]
        gaps = [abs(bermudan(fit.model) / bermudan(fresh.model) - 1) for fit in (started, *good)]
        spreads.append([gaps[0], max(gaps[1:], default=np.nan)])
        prices = (f"{1e4 * bermudan(fit.model):7.1f}" for fit in today.values())
        print(day, *prices, f"bp; kappa {fresh.model.params.kappa:.2f};", np.round(spreads[-1], 4), flush=True)
        last = today
    print("daily moves: kappa, log nu, log alpha, log gamma, the Bermudan, its unexplained part; and the fit's RMS")
    for key, table in tables.items():
        print(f"  {key:15} median", np.median(table, 0).round(3), "largest", np.max(table, 0).round(3))
    print("the Bermudan from another start, and in fits within 0.05 points: median", np.nanmedian(spreads, 0).round(4))
    print("  largest", np.nanmax(spreads, 0).round(4))


def paths():
    print("In standard errors: survival to 1, 3 and 5 years by counting defaults; then a payer and a receiver")
    for name, model, options, vols, _ in surfaces(("2020-03-16",)):
        model, expiry = term(model, options, vols).model, 0.25
        cds = sj.CDS(expiry, 5.0, sj.par_spread(model, sj.CDS(expiry, 5.0, 0.0)))

        def payoffs(found, model=model, cds=cds, expiry=expiry):
            left = np.exp(-np.asarray(found.integrated)[:, 0])
            first = sj.Paths(found.times[:1], found.y[:, :1], *[None] * 3)
            value = 0.6 * (1 - left) + left * np.asarray(sj.future_values(model, cds, first))[:, 0]
            sides = float(model.discount.factor(expiry)) * np.maximum([value, -value], 0)
            return np.column_stack([np.asarray(found.alive)[:, 1:], *sides])

        found = sj.monte_carlo(jax.random.key(0), model, payoffs, [expiry, 1.0, 3.0, 5.0], 400_000)
        exact = [*model.shift.hazard.factor([1.0, 3.0, 5.0]), *sj.price(model, sj.IndexOption(cds, [True, False]))]
        print(f"{name:18}", np.round((found.value - np.array(exact)) / found.standard_error, 1), flush=True)


describe()
for job in sys.argv[2:] or ("fits", "prediction", "stability", "paths"):
    globals()[job]()
