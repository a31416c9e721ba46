"""The company as the standard formula sees it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._assembly.company import line_sections
from lossweave._assembly.inputs import Inputs
from lossweave._evaluation.company import SCR_LEVEL, CompanyResults
from lossweave._model.load import Model
from lossweave._model.messages import dotted
from lossweave._model.standard_formula import StandardFormulaSection
from lossweave._projection.sheet import Sheet
from lossweave._reinsurance.treaties import ProRata
from lossweave._solvency import Counterparty, Exposures, Holding, Segment, StandardFormula, standard_formula
from lossweave.errors import InputError


def segments_of(model: Model, inputs: Inputs) -> list[int | None]:
    """Of each row that is claims or a reserve. A line with no premium needs none."""
    lines, found = line_sections(model, inputs), list[int | None]()
    for line, leaves in inputs.by_line.items():
        if lines[line].premium and not lines[line].segment:
            raise InputError(
                f"{dotted(leaves[0].keys[:2])}: the standard formula needs its `segment`, from 1 to 16."
            )
        found += [lines[line].segment] * len(leaves)
    for own in inputs.sheet.reserves:
        owner = own.line_among(lines)
        found.append(own.section.segment or (lines[owner].segment if owner else None))
        if found[-1] is None:
            raise InputError(f"{own.place}: the standard formula needs its `segment`, from 1 to 16.")
    return found


def formula_of(
    section: StandardFormulaSection, model: Model, inputs: Inputs, found: CompanyResults
) -> StandardFormula:
    """The reinsurers share the fall in the underwriting charge as their recoveries vary in the model."""
    sheet, of_rows = found.sheet, segments_of(model, inputs)
    segments = {own: _segment(own, of_rows, found) for own in sorted(set(filter(None, of_rows)))}
    net = Exposures(
        curve=sheet.market.curve,
        segments=segments,
        liabilities=dict(zip(sheet.times.tolist(), sheet.run_off.tolist(), strict=True)),
        holdings=tuple(_holdings(inputs)),
        catastrophe=_catastrophe(found, found.results.position.net_basis),
        tax_rate=sheet.tax.rate * bool(sheet.tax.relief or section.recoverable_tax),
        recoverable_tax=sheet.tax.relief,
    )
    unreinsured = {
        number: replace(
            own, premium=own.gross_premium, reserve=own.gross_reserve, has_non_proportional_cover=False
        )
        for number, own in segments.items()
    }
    gross = replace(net, segments=unreinsured, catastrophe=_catastrophe(found, "gross"))
    before, after = (standard_formula(section.applied_to(own), section.rules).items for own in (gross, net))
    relief = max(sum(before[own] - after[own] for own in ("non_life", "health")), 0.0)
    counterparties = [
        Counterparty(own.default_probability, owed, relief * share)
        for own, owed, share in zip(sheet.reinsurers, _recoverables(sheet), _shares(found), strict=True)
    ]
    return standard_formula(section.applied_to(replace(net, counterparties=counterparties)), section.rules)


def _segment(number: int, of_rows: list[int | None], found: CompanyResults) -> Segment:
    sheet, rows = found.sheet, [row for row, own in enumerate(of_rows) if own == number]
    lines = {sheet.exposures[row].line for row in rows if row in sheet.claim_rows}
    premium = math.fsum(sheet.lines[line].premium for line in lines)
    present = sheet.payments @ sheet.market.discount(sheet.times)[:, 0]
    booked = floats([own.booked for own in sheet.exposures])
    # What reinsurers owe on old claims is not known by line.
    owed = math.fsum(own.recoverables for own in sheet.reinsurers) / (booked.sum() or math.inf)
    layers = (own for own in found.results.position.treaties if not isinstance(own, ProRata))
    return Segment(
        premium=premium - float((found.premiums @ found.treaty_shares)[rows].sum()),
        gross_premium=premium,
        reserve=float((sheet.net_reserves * present)[rows].sum()),
        gross_reserve=float((booked * present)[rows].sum()) * (1 + owed),
        has_non_proportional_cover=any(set(own.lines) & set(rows) for own in layers),
    )


def _catastrophe(found: CompanyResults, basis: str) -> float | None:
    """The model's 1-in-200 annual loss, which the formula's scenarios do not lessen by its mean either."""
    if not (rows := found.sheet.rows("catastrophe")):
        return None
    simulated = replace(found.results.simulated, premiums=found.premiums.tolist())
    losses = simulated.losses(basis if basis == "gross" else found.results.position.bases[-1], rows)
    return max(float(np.quantile(losses, SCR_LEVEL)), 0.0)


def _holdings(inputs: Inputs) -> Iterator[Holding]:
    for own in inputs.sheet.assets:
        step = own.section.credit_quality
        if own.kind == "bond" and own.value and not own.cash_flows:
            raise InputError(
                f"{own.name}: the standard formula needs a bond's `duration` or `cash_flows`. Give one, or "
                "another `kind`."
            )
        kind = "government_bond" if own.kind == "bond" and step is None else own.kind
        yield Holding(kind, own.value, own.cash_flows, step)


def _recoverables(sheet: Sheet) -> list[float]:
    ceded = {name: float(own.sum()) for name, own in sheet.ceded_reserves.items()}
    return [own.recoverables + sum(ceded.get(name, 0.0) for name in own.treaties) for own in sheet.reinsurers]


def _shares(found: CompanyResults) -> Floats:
    kept, treaties = found.results.simulated.kept, found.results.position.treaties
    rare = {}
    for row, own in enumerate(treaties if found.sheet.reinsurers else ()):
        recoveries = kept.row("recoveries", row)
        rare[own.name] = max(float(np.quantile(recoveries, SCR_LEVEL) - recoveries.mean()), 0.0)
    shares = [sum(rare.get(name, 0.0) for name in own.treaties) for own in found.sheet.reinsurers]
    return floats(shares) / (sum(rare.values()) or 1.0)
