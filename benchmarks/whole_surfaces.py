"""`ssrjd calibrate` on all of Markit's CDX quotes, and on ten times as many: `whole_surfaces.py FOLDER [release]`.

With `release`, release 5723199 gets the same quotes too, under a memory cap.
"""

import csv
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from commands import sources, ssrjd
from common import ROOT  # noqa: F401

from tests import cdx

COMMAND = "calibrate cds.csv --rates rates.csv --options vols.csv -o model.json"
market = Path(sys.argv[1])


def write(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, dict.fromkeys(key for row in rows for key in row))
        writer.writeheader()
        writer.writerows(rows)


def write_quotes(folder, names, repeats):
    """Each index under so many `names`, with each of its quotes so many times."""
    quotes, spreads, vols = cdx.rate_quotes(market), [], []
    kinds = [label.split() for label in quotes.labels]
    rates = [{"type": k, "tenor": t, "rate": f"{100 * x:.8f}%"} for (t, k), x in zip(kinds, quotes.rates, strict=True)]
    for index in (cdx.IG, cdx.HY):
        given, rows = cdx.index_quotes(market, index), cdx.table(market, "vols", index)
        strike, kind = ("strike_bp", "spread") if index == cdx.IG else ("strike_price", "price")
        for copy in range(names):
            terms = {"name": f"{index} {copy}", "coupon_bp": 1e4 * cdx.COUPONS[index]}
            curve = {f"{tenor}_bp": 1e4 * x for tenor, x in given["index_spreads"].items()}
            spreads.append(terms | {"date": cdx.TODAY, "quote_type": "quoted", "recovery": given["recovery"]} | curve)
            terms |= {"type": "index_payer", "maturity": cdx.MATURITY, "vol_type": kind}
            for expiry, level, vol in zip(rows["expiry"], rows["strike"], rows["lognormal_vol"], strict=True):
                vols += [terms | {"expiry": expiry, strike: level, "vol": f"{100 * vol:.6f}%"}] * repeats
    for name, table in (("rates", rates), ("cds", spreads), ("vols", vols)):
        write(folder / f"{name}.csv", table)
    return len(vols)


print(f"JAX {version('jax')}, Python {sys.version.split()[0]}")
with tempfile.TemporaryDirectory() as scratch:
    folder, both = Path(scratch), sources(scratch)
    for names, repeats in ((1, 1), (10, 1), (1, 10)):
        count = write_quotes(folder, names, repeats)
        for state in ("cold", "warm"):
            cost = ssrjd(COMMAND, both["now"], folder, folder / f"cache-{names}-{repeats}")
            print(f"{count:5} quotes, {2 * names:2} names, {state}: {cost}", flush=True)
        if count == 572:
            print((folder / "log.txt").read_text().split("working:")[-1])
            if sys.argv[2:] == ["release"]:
                print(f"{'the release, cold:':30}{ssrjd(COMMAND, both['release'], folder, folder / 'old')}", flush=True)
