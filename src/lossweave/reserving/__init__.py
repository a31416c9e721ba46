"""What old claims will still cost, from their development triangles."""

from lossweave.reserving.bootstrap import odp_bootstrap
from lossweave.reserving.chain_ladder import ChainLadder
from lossweave.reserving.expected import bornhuetter_ferguson, cape_cod
from lossweave.reserving.forecast import Forecast, forecast
from lossweave.reserving.triangle import Triangle

__all__ = [
    "ChainLadder",
    "Forecast",
    "Triangle",
    "bornhuetter_ferguson",
    "cape_cod",
    "forecast",
    "odp_bootstrap",
]
