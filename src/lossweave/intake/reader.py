"""Read a plain comma-separated claims file, long or wide."""

import datetime
import hashlib
from pathlib import Path

import numpy as np
import pandas as pd

from lossweave.errors import InputError
from lossweave.intake.claims import Claims, LineClaims, Tally, Window
from lossweave.model.source import ClaimsSource


def read_claims(source: ClaimsSource, folder: Path, frame: pd.DataFrame | None = None) -> Claims:
    """The claims that `source` describes. `frame` stands in for the file."""
    columns = source.amounts or [str(source.amount)]
    if frame is None:
        frame = _read(folder / str(source.path), columns[0])
    values = frame[columns].to_numpy(dtype=float)
    threshold = float(source.threshold or 0)
    on_events = source.threshold_is_on_events
    sizes = values.sum(axis=1, keepdims=True) * (1 + 1e-6) if on_events else values
    used = (values > 0) & (sizes >= threshold)
    dates, window = None, Window(source.years or 1)
    if source.date:
        dates = pd.to_datetime(frame[source.date].astype(str)).to_numpy().astype("datetime64[D]")
        start = source.start or datetime.date(dates.min().item().year, 1, 1)
        end = source.end or datetime.date(dates.max().item().year, 12, 31)
        window = Window(end.year - start.year + (end.month - start.month + 1) / 12, start, end, "day")
        used &= ((dates >= np.datetime64(start)) & (dates <= np.datetime64(end)))[:, None]
    events = np.arange(len(frame)) if source.amounts else None
    if source.event:
        events = pd.factorize(frame[source.event])[0]
    parts = [(name, index, used[:, index]) for index, name in enumerate(columns)]
    if source.line:
        labels = frame[source.line]
        parts = [(name, 0, used[:, 0] & (labels == name).to_numpy()) for name in sorted(set(labels))]
    lines = tuple(
        LineClaims(
            name,
            values[rows, index],
            np.full(rows.sum(), 0.0 if on_events else threshold),
            np.zeros(rows.sum(), dtype=bool),
            None if dates is None else dates[rows],
            None if events is None else events[rows],
        )
        for name, index, rows in parts
        if rows.any()
    )
    tallies = [Tally("all", "used", int(used.any(axis=1).sum()), float(values[used].sum()))]
    if unused := int((~used.any(axis=1)).sum()):
        tallies.append(Tally("all", "not used", unused, float(values[~used].sum())))
    digest = hashlib.sha256(frame.to_csv().encode()).hexdigest()
    return Claims(lines, window, False, tuple(tallies), (), digest)


def _read(path: Path, column: str) -> pd.DataFrame:
    if not path.is_file():
        raise InputError(f"{path} does not exist. Correct `path`.")
    for index, text in enumerate(path.read_text(encoding="utf-8-sig").splitlines()[:50]):
        if column in [cell.strip('"') for cell in text.split(",")]:
            return pd.read_csv(path, skiprows=index)
    raise InputError(f"{path} has no column {column!r}.")
