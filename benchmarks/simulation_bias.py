"""The simulator's bias in a one-year at-the-money payer and in survival, for three step sizes."""

import jax
import numpy as np
from common import describe

import ssrjd_jax as sj
from tests.surfaces import PAPER_SETS

PATHS = 4_000_000
describe()
for name, values in {"Model3": PAPER_SETS["Model3"], "Feller fails": (0.02, 0.3, 0.02, 0.35, 0.3, 0.03)}.items():
    model = sj.Model(sj.Params(*values), sj.Curve.flat(0.03))
    cds = sj.CDS(1.0, 5.0, float(sj.par_spread(model, sj.CDS(1.0, 5.0, 0.0))))

    def payoffs(paths, model=model, cds=cds):
        alive, swap = np.exp(-paths.integrated[:, 0]), np.exp(-0.03) * sj.future_values(model, cds, paths)[:, 0]
        # Half the straddle is the payer at the money, with less variance.
        return np.column_stack([alive * np.abs(swap) / 2, alive])

    exact = np.array([sj.price(model, sj.Swaption(cds)), sj.survival(model, 1.0)])
    for steps in (16, 32, 64):
        value, error = sj.monte_carlo(jax.random.key(steps), model, payoffs, [1.0], PATHS, steps_per_year=steps)
        (payer, survival), (payer_error, survival_error) = 1e4 * (value - exact), 1e4 * error
        print(f"{name:13}{steps:3} steps: payer of {1e4 * exact[0]:.0f} bp {payer:+.2f} ± {payer_error:.2f} bp", end="")
        print(f", survival {survival:+.2f} ± {survival_error:.2f} bp", flush=True)
