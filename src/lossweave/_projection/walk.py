"""The compiled walk of each path's surplus through one year."""

import numpy as np

from lossweave._arrays import Floats, Ints
from lossweave._compiled import compiled

MONTHS = 12


@compiled
def walk(
    starts: Ints,
    time: Floats,
    booked: Floats,
    paid: Floats,
    drift: Floats,
    cash_drift: Floats,
    rates: Floats,
    returns: Floats,
    year: int,
    initial_capitals: Floats,
    floors: Floats,
    surplus: Floats,
    assets: Floats,
    ruin_times: Floats,
    deficits: Floats,
) -> Floats:
    """Moves the last four arrays on to the year's end, and returns each path's investment income.

    A claim takes `booked` from the surplus and `paid` from the assets. Between claims they move at the
    yearly rates `drift` and `cash_drift`, less the last claim's column of `rates` if that has any. `returns`
    has a row for each path and a column for each month. An initial capital is lost below its floor.
    """
    income = np.zeros(surplus.size)
    for path in range(surplus.size):
        level, held, now = surplus[path], assets[path], 0.0
        claim, stop, lost = starts[path], starts[path + 1], 0
        while lost < initial_capitals.size and ruin_times[path, lost] < np.inf:
            lost += 1
        month, invested, slope, cash_slope = 0, max(held, 0.0), drift[path], cash_drift[path]
        while month < MONTHS:
            is_claim = claim < stop and time[claim] * MONTHS < month + 1
            then = time[claim] if is_claim else (month + 1) / MONTHS
            drifted = level + slope * (then - now)
            while lost < initial_capitals.size and drifted < floors[lost]:
                left = max(level + initial_capitals[lost], 0.0)
                ruin_times[path, lost] = year + min(now - left / slope, then)
                lost += 1
            level, held, now = drifted, held + cash_slope * (then - now), then

            if is_claim:
                # The claims of one instant are one blow, and the deficit is what all of them leave.
                while claim < stop and time[claim] == now:
                    level, held, claim = level - booked[claim], held - paid[claim], claim + 1
                if rates.size:
                    slope, cash_slope = (
                        drift[path] - rates[0, claim - 1],
                        cash_drift[path] - rates[1, claim - 1],
                    )
            else:
                gain = invested * returns[path, month]
                level, held, month = level + gain, held + gain, month + 1
                invested = max(held, 0.0)
                income[path] += gain
            while lost < initial_capitals.size and level < floors[lost]:
                ruin_times[path, lost], deficits[path, lost] = year + now, -initial_capitals[lost] - level
                lost += 1
        surplus[path], assets[path] = level, held
    return income
