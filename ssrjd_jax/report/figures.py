"""A plot as an image that lives inside the page."""

import base64
import io
from collections.abc import Callable
from importlib.util import find_spec

from ssrjd_jax.report.markup import Markup, tag

NEEDS_MATPLOTLIB = 'the report needs matplotlib, the plot extra; install it with: pip install "matplotlib>=3.9"'
_SIZE = 4.2, 2.9  # inches
_STYLE = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.92",
    "legend.frameon": False,
    "svg.hashsalt": "ssrjd",  # so that the same inputs give the same file
}


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def figure(caption: str, draw: Callable[..., None], *arguments: object, **options: object) -> Markup:
    return panels(caption, lambda axes: draw(axes[0], *arguments, **options), 1)


def panels(caption: str, draw: Callable[..., None], count: int, *arguments: object) -> Markup:
    """Axes one above another. As an image, an SVG can run nothing. It leaves pyplot and the user's own style alone."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE]):
        canvas = Figure(_SIZE, layout="constrained")
        draw(canvas.subplots(count, sharex=True, squeeze=False)[:, 0], *arguments)
        canvas.savefig(file := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
    return tag("figure", tag("figcaption", caption), tag("img", src=source, alt=caption))
