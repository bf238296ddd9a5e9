"""Back-tests: fit a model to the past, forecast what followed, and score it beside climatology."""

from .result import Backtest
from .running import backtest

__all__ = ["Backtest", "backtest"]
