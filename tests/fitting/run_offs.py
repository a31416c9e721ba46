"""Claims files of a book whose coming year is known: ten years to 2024, in which late claims are larger."""

import math

import numpy as np
import pandas as pd

START, YEARS, INFLATION = np.datetime64("2015-01-01"), 10, 0.04
PAYMENTS = {"claim": "id", "transaction_date": "on"}


def day(time):
    return START + (time * 365.3).astype("timedelta64[D]")


def sizes(rng, delays):
    """At the prices of 2025."""
    return rng.lognormal(8, 0.9, delays.size) * (0.2 + delays)


def claims_of(seed, yearly=500, delay=1.5):
    rng = np.random.default_rng(seed)
    times = rng.uniform(0, YEARS, rng.poisson(yearly * YEARS))
    delays = rng.gamma(2, delay / 2, times.size)
    amounts = sizes(rng, delays) * (1 + INFLATION) ** (times - YEARS - 0.5)
    return pd.DataFrame({"id": range(times.size), "time": times, "delay": delays, "amount": amounts}), rng


def true_mean(yearly=500, delay=1.5):
    return yearly * math.exp(8 + 0.9**2 / 2) * (0.2 + delay)


def dated(claims, since=0.0):
    rows = claims[(claims.time + claims.delay).between(since, YEARS)]
    times = rows.time.to_numpy()
    return rows[["id", "amount"]].assign(loss=day(times), on=day(times + rows.delay.to_numpy()))


def settlements(seed, since=0.0, **book):
    return dated(claims_of(seed, **book)[0], since)


def part_payments(seed, since=0.0, **book):
    """Three for each claim, of which the last settles it."""
    claims, rng = claims_of(seed, **book)
    rows = claims.loc[claims.index.repeat(3)]
    early = np.where(np.arange(len(rows)) % 3, rng.uniform(size=len(rows)), 1)
    parts = rng.dirichlet([2, 1, 1], len(claims)).ravel()
    return dated(rows.assign(delay=rows.delay * early, amount=rows.amount * parts), since)


def snapshots(seed, **book):
    """Of the last five year ends."""
    paid = part_payments(seed, **book)
    return pd.concat(
        paid[paid.on <= end].groupby(["id", "loss"], as_index=False).amount.sum().assign(on=end)
        for end in (f"{year}-12-31" for year in range(2020, 2025))
    )
