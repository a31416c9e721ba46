"""The yield curve, today and at each year's end."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave.drivers.economy import Economy
from lossweave.drivers.yield_curve import YieldCurve


@dataclass(frozen=True, eq=False)
class Market:
    """The curve is expected to follow its forward rates, and moves by the surprises in the drivers."""

    curve: YieldCurve = field(default_factory=lambda: YieldCurve.flat(0.0))
    economy: Economy | None = None
    short_rate: int | None = None
    """The row of the series whose expected path moves the curve, as in Hull and White's model."""
    spot_rates: Mapping[float, int] = field(default_factory=dict)
    """In its place: by rising maturity, the rows of those that move the spot rates."""

    def discount(self, ahead: Floats, time: int = 0, values: Floats | None = None) -> Floats:
        """What 1 due so far `ahead` of this time is worth then: a row for each, and a column for each path.

        `values` are the drivers' at that time. Without them it is the forward value, in one column.
        """
        logs = (self.curve.log_discount(time + ahead) - self.curve.log_discount(time))[:, None]
        if self.economy and values is not None:
            if self.short_rate is not None:
                logs = logs - self.economy.outlook(self.short_rate, time, values, ahead)
            for row, weights in zip(self.spot_rates.values(), np.eye(len(self.spot_rates)), strict=True):
                reach = ahead * np.interp(ahead, list(self.spot_rates), weights)
                logs = logs - np.outer(reach, self.economy.surprise(row, time, values))
        return floats(np.exp(logs))
