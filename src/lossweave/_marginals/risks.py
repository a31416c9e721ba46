"""A fit as a risk of the portfolio."""

import math
from typing import Any

import numpy as np

from lossweave._assembly.economy import series_named
from lossweave._assembly.lines import LineInput
from lossweave._experience.fits import LineFit
from lossweave._experience.history import History
from lossweave._model.adjustments import Adjustments
from lossweave._model.load import Model
from lossweave._portfolio import Leaf, Line
from lossweave._portfolio.annual import AnnualTotal, SignedAnnualTotal
from lossweave._portfolio.lines import ClusteredLine, ExchangeableLine
from lossweave._portfolio.risk import Renewal
from lossweave._portfolio.tables import TableLine
from lossweave.distributions.counts.fixed import Fixed
from lossweave.distributions.signed import Signed
from lossweave.errors import InputError


def risk_of(model: Model, line: LineInput, fit: LineFit, is_of_period_totals: bool) -> Leaf:
    section, law, count = line.section, fit.severity.law, fit.frequency.law if fit.frequency else None
    settings = model.file.data.overridden_by(section) if model.file.data and line.claims else section
    keys: dict[str, Any] = {"name": line.name, "season": _season(settings, fit.history)}
    keys["indexed_by"] = section.indexed_by and series_named(model, "indexed_by", section.indexed_by)
    if isinstance(law, Signed):
        return SignedAnnualTotal(law=law, **keys)
    keys |= {"deductible": section.deductible, "limit": section.limit or math.inf}
    if line.table and line.is_drawn_from_table:
        if section.parameter_risk:
            raise InputError("its years are those of its table, and take no `parameter_risk`. Remove it.")
        return TableLine(table=line.table.losses, catalogue=line.catalogue, **keys)
    keys |= {"severity": law, "threshold": fit.threshold}
    if count is None or section.total or is_of_period_totals:
        return AnnualTotal(frequency=count or Fixed(1), **keys)
    keys |= {
        "frequency": count,
        "waiting": section.waiting and Renewal(section.waiting, section.start != "renewal"),
    }
    if section.exchangeable:
        return ExchangeableLine(claims=section.exchangeable, **keys)
    return ClusteredLine(cluster=fit.cluster, **keys) if fit.cluster else Line(**keys)


def _season(settings: Adjustments, history: History | None) -> tuple[float, ...] | None:
    if isinstance(settings.season, list):
        return tuple(settings.season)
    return tuple(history.season.tolist()) if history and np.ptp(history.season) else None
