"""The scenarios that are run when a user gives none, and the ladder of spreads by vols."""

from ssrjd_jax.portfolio.shocks import Scenario, Shock

# What falls does so in proportion, so that no spread or recovery goes below 0. There is one move of vols, since each
# costs a fit.
_VOLS_UP = Shock("vols", times=1.25)
USUAL = (
    Scenario("spreads +10bp", (Shock("spreads", add=0.001),)),
    Scenario("spreads +100bp", (Shock("spreads", add=0.01),)),
    Scenario("spreads x1.5", (Shock("spreads", times=1.5),)),
    Scenario("spreads x0.75", (Shock("spreads", times=0.75),)),
    Scenario("steepener", (Shock("spreads", times={1: 0.8, 10: 1.2}),)),
    Scenario("flattener", (Shock("spreads", times={1: 1.3, 10: 1.0}),)),
    Scenario("vols x1.25", (_VOLS_UP,)),
    Scenario("rates +100bp", (Shock("rates", add=0.01),)),
    Scenario("rates -100bp", (Shock("rates", add=-0.01),)),
    Scenario("recovery x0.5", (Shock("recovery", times=0.5),)),
    Scenario("a week passes", (Shock("time", add=7 / 365),)),
    Scenario("crisis", (Shock("spreads", times=1.5), _VOLS_UP, Shock("rates", add=-0.005))),
)

SPREAD_MOVES = (-0.5, -0.3, -0.2, -0.1, 0.0, 0.1, 0.25, 0.5, 1.0)  # each as a share of the level
VOL_MOVES = (-0.2, -0.1, 0.0, 0.25, 0.5)
RUNGS = tuple((spread, vol) for spread in SPREAD_MOVES for vol in VOL_MOVES)


def _rung(spread: float, vol: float) -> Scenario:
    shocks = (Shock("spreads", times=1 + spread),) * bool(spread) + (Shock("vols", times=1 + vol),) * bool(vol)
    return Scenario(f"spreads {spread:+.0%} vols {vol:+.0%}", shocks)


LADDER = tuple(_rung(*moves) for moves in RUNGS)
