"""How a book is to be priced."""

from dataclasses import dataclass
from typing import Literal, get_args

from ssrjd_jax.base.precision import Accuracy, grid_for

Mark = Literal["model", "market"]
Hold = Literal["parameters", "vols"]


@dataclass(frozen=True)
class PriceSettings:
    """Each field but the last is an option of `ssrjd price`."""

    accuracy: Accuracy = "default"
    greeks: bool = False
    mark: Mark = "model"
    hold: Hold | None = None  # None is whichever goes with `mark`
    vegas: bool = False  # whether to find the vega to each quote, which needs `greeks`
    shocks: bool = False  # whether the book is to be priced again on a moved market

    def __post_init__(self) -> None:
        grid_for(self.accuracy)
        for name, given, words in (("mark", self.mark, get_args(Mark)), ("hold", self.hold or "vols", get_args(Hold))):
            if given not in words:
                raise ValueError(f"{name} = {given!r:.40}: choose {' or '.join(map(repr, words))}")

    @property
    def to_market(self) -> bool:
        return self.mark == "market"

    @property
    def moves(self) -> bool:
        """Whether the market will move, so that what is held matters."""
        return self.greeks or self.shocks

    @property
    def holds_vols(self) -> bool:
        return self.hold == "vols" if self.hold else self.to_market
