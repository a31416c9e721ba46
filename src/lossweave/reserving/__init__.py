"""What old claims will still cost, from their development triangles."""

from lossweave.reserving.bootstrap import odp_bootstrap
from lossweave.reserving.chain_ladder import ChainLadder
from lossweave.reserving.diagnostics import (
    calendar_trend,
    calendar_year_test,
    correlation,
    residuals,
    settlement_speed,
)
from lossweave.reserving.expected import bornhuetter_ferguson, cape_cod
from lossweave.reserving.forecast import Forecast, forecast
from lossweave.reserving.loss_ratio import next_loss_ratio
from lossweave.reserving.triangle import Triangle

__all__ = [
    "ChainLadder",
    "Forecast",
    "Triangle",
    "bornhuetter_ferguson",
    "calendar_trend",
    "calendar_year_test",
    "cape_cod",
    "correlation",
    "forecast",
    "next_loss_ratio",
    "odp_bootstrap",
    "residuals",
    "settlement_speed",
]
