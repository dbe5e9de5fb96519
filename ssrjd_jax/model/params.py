"""Where pickles from the first release look for `Params`."""

from ..dynamics.constant import Params

__all__ = ["Params"]
