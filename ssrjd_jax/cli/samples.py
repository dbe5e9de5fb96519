"""The demo's input files. The paper's sets are as printed; the other names and all trades are made up."""

import random

from ssrjd_jax.io.model_file.credit import PAR, Credit, Quote
from ssrjd_jax.io.model_file.curve_nodes import Nodes
from ssrjd_jax.io.model_file.reader import Entry
from ssrjd_jax.io.model_file.writer import model_text

_PAPER = {
    "Paper": (0.005, 0.229, 0.0134, 0.078, 1.5, 0.0067),
    "Model1": (0.0007, 0.4066, 0.0515, 0.1507, 0.5009, 0.005),
    "Model2": (1.3e-6, 0.4851, 0.0457, 0.2, 0.5009, 0.005),
    "Model3": (0.005, 0.2281, 0.0134, 0.0782, 1.5, 0.0067),
}
_YEARS = (1, 3, 5, 7, 10)
# Parameters, recovery and par spreads. The shift that fits each curve stays positive.
_QUOTED = {
    "Alder Power": ((0.002, 0.3, 0.004, 0.06, 0.3, 0.005), 0.4, (30, 48, 65, 76, 85)),
    "Birch Motors": ((0.008, 0.35, 0.015, 0.12, 0.5, 0.012), 0.4, (95, 150, 195, 220, 238)),
    "Cedar Air": ((0.04, 0.4, 0.035, 0.2, 0.6, 0.025), 0.25, (640, 655, 660, 655, 650)),
}
_TRADES = 10_000


def sample_files() -> dict[str, str]:
    return {"model.json": _model(), "paper.csv": _paper_book(), "book.csv": _large_book()}


def _model() -> str:
    discount = Nodes((1.0,), (0.03,))
    entries = {name: Entry(params, discount, 0.3, Credit("shift")) for name, params in _PAPER.items()}
    for name, (params, recovery, spreads) in _QUOTED.items():
        quotes = tuple(Quote(years, f"{years}Y", PAR, bp) for years, bp in zip(_YEARS, spreads, strict=True))
        entries[name] = Entry(params, discount, recovery, Credit("quotes", quotes=quotes))
    return model_text(None, entries)


def _paper_book() -> str:
    trades = [("Paper", "payer", strike) for strike in (100, 150, 204, 250, 300)]
    trades += [("Paper", "receiver", 204), *((name, "payer", 204) for name in list(_PAPER)[1:])]
    return _book([(f"P{i}", name, kind, 1, 5, strike, 10**7) for i, (name, kind, strike) in enumerate(trades, 1)])


def _large_book() -> str:
    draw = random.Random(0).random  # the one method whose sequence Python keeps from version to version

    def pick(*choices: object) -> object:
        return choices[int(draw() * len(choices))]

    rows = []
    for number in range(1, _TRADES + 1):
        name = list(_QUOTED)[number % len(_QUOTED)]
        expiry = (1 + int(draw() * 8)) / 4
        maturity = expiry + (3 if draw() < 0.3 else 5)
        strike = round(_QUOTED[name][2][2] * (0.8 + 0.9 * draw()))
        kind, millions = pick("payer", "receiver"), pick(5, 10, 25, -5, -10)
        rows.append((f"T{number:05}", name, kind, f"{expiry:g}", f"{maturity:g}", strike, f"{millions}000000"))
    return _book(rows)


def _book(rows: list[tuple]) -> str:
    lines = ["id,name,type,expiry,maturity,strike_bp,notional", *(",".join(map(str, row)) for row in rows)]
    return "\n".join(lines) + "\n"
