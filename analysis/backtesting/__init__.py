"""Back-tests: fit a model to the past, forecast what followed, and score it beside climatology."""

from .running import Backtest, backtest

__all__ = ["Backtest", "backtest"]
