"""Index options beside Markit's and Bloomberg's figures: `index_market.py FOLDER_OF_MARKET_DATA`."""

import sys
from pathlib import Path

import numpy as np
from common import describe

import ssrjd_jax as sj
from tests import cdx
from tests.test_vendors import vendor_curves

market = Path(sys.argv[1])
describe()
print("Our Black premium less Markit's, in bp: worst, then the range over strikes of the gap in payer less receiver")
for index in (cdx.IG, cdx.HY):
    errors, rows = cdx.premium_errors(market, index, flat=True)
    for expiry in np.unique(rows["expiry"]):
        payers, receivers = (errors[(rows["expiry"] == expiry) & (rows["side"] == x)] for x in ("payer", "receiver"))
        gaps = payers - receivers
        print(f"  {index} {expiry}: {np.abs([payers, receivers]).max():5.2f}, {gaps.min():+.2f} to {gaps.max():+.2f}")

print("Ours less Bloomberg's, in bp, by strike: Black payer and receiver, then both with a lognormal quoted spread")
for key in ("bloomberg_cdso_itraxx_xover", "bloomberg_cdso_cdx_hy21"):
    strikes, theirs, black, lognormal = cdx.bloomberg(market, key, vendor_curves(market))
    for row in np.vstack([strikes, black - theirs, lognormal - theirs]).T:
        print("  ", key[15:], *(f"{x:9.2f}" for x in row))

print("RMS in vol points: shift free, shift non-negative, no jumps (shift free), one flat vol")
for index in (cdx.IG, cdx.HY):
    model, options, vols = cdx.surface(market, index, slice(4))
    jumpless = sj.Model(sj.Params(0.01, 0.3, 0.02, 0.1, 0.0, 0.01), model.discount, model.shift)
    for label, kept in (("July", options.cds.trade_date == np.datetime64("2021-07-21")), ("first four", vols > 0)):
        given = {"vols": vols, "weights": kept}
        fits = [sj.calibrate(model, options, **given, nonnegative_shift=x) for x in (False, True)]
        fits.append(sj.calibrate(jumpless, options, **given, nonnegative_shift=False, fixed=("alpha", "gamma")))
        shown = [f"{100 * fit.rms:.2f}{'' if fit.converged else ' (not converged)'}" for fit in fits]
        print(
            f"  {index} {label}:",
            *shown,
            f"{100 * vols[kept].std():.2f}; lowest free shift {1e4 * fits[0].lowest_shift:.0f} bp",
        )
for index in (cdx.IG, cdx.HY):
    surfaces = [cdx.surface(market, index, slice(i, i + 1)) for i in range(13)]
    fits = [sj.calibrate(model, options, vols=vols, nonnegative_shift=False) for model, options, vols in surfaces]
    print(f"  {index}, each expiry alone:", *(f"{100 * fit.rms:.2f}{'' if fit.converged else '?'}" for fit in fits))
