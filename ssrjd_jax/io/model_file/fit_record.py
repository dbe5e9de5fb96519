"""A name's `fit`: what a calibration found. The keys that are read are checked, and any others are kept."""

from typing import cast

from ssrjd_jax.io.model_file.json_document import Node
from ssrjd_jax.portfolio.entry import FitRecord

CARRIED, UNQUOTED = "carried over", "no option quotes"  # the `status` of a name that was not fitted
QUOTE_TEXTS = ("type", "expiry", "maturity", "vol_type")
QUOTE_NUMBERS = (
    *("strike_bp", "strike_price", "upfront_bp", "weight", "market_vol", "model_vol"),
    *("bid_vol", "ask_vol", "coupon_bp", "recovery", "factor", "losses"),
)
QUOTE_FLAGS = ("knockout",)


def read_fit(node: Node) -> FitRecord:
    parts = {key: value for key, value in node.items() if value.value is not None}
    if "converged" in parts and not isinstance(parts["converged"].value, bool):
        raise parts["converged"].expected("true or false")
    _check(parts, texts=("status", "date", "checksum"), numbers=("rms_vol", "last_expiry"))
    for warning in _members(parts.get("warnings")):
        warning.text()
    for quote in _members(parts.get("quotes")):
        _check(dict(quote.items()), QUOTE_TEXTS, QUOTE_NUMBERS)
    return cast(FitRecord, node.plain())


def _check(parts: dict[str, Node], texts: tuple[str, ...], numbers: tuple[str, ...]) -> None:
    for key, node in parts.items():
        if node.value is not None and key in texts:
            node.text()
        elif node.value is not None and key in numbers:
            node.number()


def _members(node: Node | None) -> list[Node]:
    if node is None:
        return []
    if not isinstance(node.value, list):
        raise node.expected("a list, [...]")
    return [Node(value, f"{node.path}[{index}]") for index, value in enumerate(node.value)]
