"""Each kind of dynamics, by the word that users and model files call it."""

from .constant import Params
from .interface import Dynamics
from .term import TermParams

KINDS: dict[str, type[Dynamics]] = {"constant": Params, "term": TermParams}
