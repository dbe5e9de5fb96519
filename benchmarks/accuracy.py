"""Worst errors against the tests' independent pricer on both parameter boxes, and a chart of error against time."""

import matplotlib.pyplot as plt
import numpy as np
import rivals
from common import ROOT, book, describe, seconds

import ssrjd_jax as sj
from tests import boxes, cases, oracle

SETTINGS = ("float32", "low", "default", "high")
describe()
errors = {box: [] for box in boxes.BOXES}
for box, worst in errors.items():
    draws = boxes.draw_cases(box, 3000, seed=7)
    wanted = [oracle.price_case(case)["payer"] for case in draws]
    for accuracy in SETTINGS:
        found = cases.on_cases(lambda m, c, a=accuracy: sj.price(m, sj.Swaption(c), accuracy=a), draws)
        worst.append(np.nanmax(np.abs(found - wanted)))
        print(f"{box:8} {accuracy:8} worst error {worst[-1]:.1e}, {np.isnan(found).sum()} refused", flush=True)

model, options = book()
calls = [lambda a=accuracy: sj.price_batch(model, options, accuracy=a) for accuracy in SETTINGS]
rounds = [[seconds(call, 1) / 200_000 for call in calls] + [rivals.quantlib_seconds()] for _ in range(3)]
ratios = np.min(rounds, 0)[:-1] / np.min(rounds, 0)[-1]
print("time as a share of QuantLib's Black:", dict(zip(SETTINGS, ratios.round(2).tolist(), strict=True)))

_, axis = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
for box, worst in errors.items():
    axis.semilogy(ratios, worst, "o-", label=f"{box} box")
for accuracy, ratio, error in zip(SETTINGS, ratios, errors["wide"], strict=True):
    axis.annotate(accuracy, (ratio, error), (6, 4), textcoords="offset points")
axis.set(xlabel="Time per option, as a share of Black's in QuantLib", ylabel="Worst error, per unit notional")
axis.set_xlim(0, 1.2 * ratios.max())
axis.margins(y=0.1)
axis.legend()
plt.savefig(ROOT / "docs" / "images" / "error_against_time.png", dpi=110)
