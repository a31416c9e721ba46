"""The section that lists every assumption, with where it came from."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from lossweave._audit.balance_sheet import PRICES, parts_of
from lossweave._dependence import TITLES
from lossweave._model import treaties
from lossweave._model.messages import dotted
from lossweave.reports.blocks import Badge, Block, Cell, Detailed, Folded, Grid
from lossweave.reports.dependence import is_moved
from lossweave.reports.figures import PLUS_MINUS, chance, counted, number
from lossweave.reports.groups import Group, groups_of
from lossweave.reports.pair_charts import MOST_PAIRS, pair_name
from lossweave.reports.stored import Row, Stored, Table
from lossweave.reports.treaties import terms
from lossweave.reports.words import described, joined, opening, spelled

GIVEN, FITTED, DERIVED, REPAIRED = "given", "fitted", "derived", "repaired"
_PARTS = {
    "frequency": "Frequency",
    "event_frequency": "Frequency of events",
    "claims_per_event": "Claims per event",
    "severity": "Severity",
    "total": "Annual total",
    "events": "Frequency of events",
    "driver": "Driver",
}
_RATES = {"trend": "Frequency trend", "inflation": "Severity trend"}
_MOST_OPEN_LINES, _MOST_SIZES = 10, 8


class Assumption(NamedTuple):
    subject: str
    what: str
    source: str
    value: str
    note: str = ""


def assumptions(stored: Stored) -> Iterator[Block]:
    unit = f" Amounts are in {currency}." if (currency := stored.facts["currency"]) else ""
    yield (
        "An assumption is fitted to data, given in the model file or by default, derived from others, or "
        f"repaired because it could not hold as it was. A figure after ± is a standard error.{unit}"
    )
    of_lines, others = list(_of_lines(stored)), list(_of_book(stored))
    if len(stored.leaves) <= _MOST_OPEN_LINES:
        yield _grid(of_lines + others)
    else:
        yield _grid([own for own in of_lines if own.note] + others)
        yield Folded(f"The assumptions of the {len(stored.lines)} lines", [_grid(of_lines)])


def every_assumption(stored: Stored) -> list[Assumption]:
    return [*_of_lines(stored), *_of_book(stored)]


def _grid(listed: list[Assumption]) -> Grid:
    rows: list[list[Cell]] = []
    for own, before in zip(listed, [None, *listed], strict=False):
        subject = "" if before and before.subject == own.subject else own.subject
        value = Detailed(own.value, own.note and f"Note: {own.note}")
        rows.append([subject, own.what, Badge(own.source), value])
    return Grid(["Subject", "Assumption", "Source", "Value"], rows, 4)


def _of_lines(stored: Stored) -> Iterator[Assumption]:
    for line in stored.with_components(stored.lines) if stored.model.get("lines") else ():
        if (section := stored.leaves.get(line)) is None:
            split = Assumption(line, "Components", GIVEN, joined(stored.model["lines"][line]["components"]))
            yield from _noted(
                [split, *_adjustments(line, stored["adjustments"].where(line=line))],
                stored.model["lines"][line],
            )
            continue
        laws = Table([row for row in stored["marginals"].where(line=line) if row.part != "driver"])
        own = [*_laws(stored, line, laws), *_adjustments(line, stored["adjustments"].where(line=line))]
        own += [Assumption(line, "Annual loss", GIVEN, "a risk defined in Python")] * (not laws)
        keys: dict[str, object] = {
            key: section[key]
            for key in ("threshold", "deductible", "limit", "indexed_by", "start", "chance_of_loss")
            if key in section
        }
        if "season" in section and not stored["adjustments"].where(line=line, kind="season"):
            keys["season"] = section["season"]
        own += [Assumption(line, "Terms", GIVEN, described(keys))] * bool(keys)
        yield from _noted(own, section)


def _noted(listed: list[Assumption], section: Mapping[str, Any]) -> list[Assumption]:
    """The note goes under the last of a section's assumptions."""
    return [*listed[:-1], *(own._replace(note=section.get("note", "")) for own in listed[-1:])]


def _laws(stored: Stored, subject: str, parameters: Table) -> Iterator[Assumption]:
    for (line, part, family, source), rows in parameters.groups("line", "part", "family", "source").items():
        tried = len(stored["fits"].where(line=line, part=part))
        is_wait = part == "frequency" and "waiting" in stored.leaves[line]
        value = f"{spelled(family)}: {', '.join(map(_parameter, rows))}"
        if part == "claims_per_event":
            value = _cluster(rows, stored.leaves[line]["claims_per_event"])
        value += f". Chosen from {tried} families" * (tried > 1 and source == FITTED)
        if part == "total" and source == GIVEN and (estimate := _estimated_loss_ratio(stored, line)):
            source, value = FITTED, f"{value}. {estimate}"
        yield Assumption(subject, "Waiting time" if is_wait else _PARTS[part], source, value)


def _estimated_loss_ratio(stored: Stored, name: str) -> str:
    """The resolved model has only the mean that it gave, and a note says where that came from."""
    line = stored.components.get(name, name)
    place = dotted(["lines", line, *["components", name[len(line) + 1 :]] * (line != name), "total"])
    said = (note.removeprefix(f"{place}: ") for note in stored.run.notes if note.startswith(f"{place}: "))
    return opening(next((own for own in said if "gives a loss ratio" in own), ""))


def _cluster(rows: Table, chances: Mapping[str, float]) -> str:
    """The chances stand beside the mean that they give."""
    words = [_parameter(row) for row in rows if row.parameter != "correlation"]
    if rows.where(parameter="mean") and len(chances) <= _MOST_SIZES:
        shares = (f"{counted(int(size), 'claim')} in {chance(own)}" for size, own in chances.items())
        words = [f"{joined(shares)} of events", words[0]]
    if row := rows.one(parameter="correlation"):
        words.append(f"correlation between one event's claims {number(row.value, digits=3)}")
    return "; ".join(words)


def _parameter(row: Row) -> str:
    if row.parameter.startswith("return_periods."):
        return f"{number(row.value, digits=6)} at 1-in-{row.parameter.removeprefix('return_periods.')}"
    name = "CV" if row.parameter == "cv" else row.parameter.replace("_", " ").replace(".", " ")
    if name.endswith(" count"):
        return f"{row.value:,.0f} {name.removesuffix(' count')}"
    if not 0 < row.std_error < math.inf:
        return f"{name} {number(row.value, digits=6 if row.source == GIVEN else 4)}"
    error = float(f"{row.std_error:.2g}")
    return f"{name} {number(row.value, error / 10)}\N{NO-BREAK SPACE}{PLUS_MINUS}{number(error, error / 10)}"


def _adjustments(line: str, table: Table) -> Iterator[Assumption]:
    for (kind, source), rows in table.groups("kind", "source").items():
        first = rows[0]
        if first.period is None:
            value = (
                f"{first.value:+.1%}"
                + f" {PLUS_MINUS}{first.std_error:.1%}" * (first.std_error > 0)
                + " a year"
            )
        elif kind == "season":
            value = "shares from January: " + ", ".join(f"{row.value:.0%}" for row in rows)
        else:
            value = ", ".join(f"{row.period}: {number(row.value, digits=4)}" for row in rows)
        yield Assumption(line, _RATES.get(kind) or opening(spelled(kind)), source, value)


def _of_book(stored: Stored) -> Iterator[Assumption]:
    model = stored.model
    yield from _of_balance_sheet(stored)
    yield from _dependence(stored)
    for name, section in model.get("drivers", {}).items():
        own: list[Assumption] = []
        for series in section.get("series") or [name]:
            own += _laws(stored, series, stored["marginals"].where(line=series, part="driver"))
        own += [
            Assumption(name, "Correlation with claim counts", GIVEN, described(section.get("counts")))
        ] * ("counts" in section)
        yield from _noted(own, section)
    for treaty in model.get("treaties", ()):
        keys = (*treaties.PRICES, "commission", *treaties.CLAUSES, "index_clause", "same_subject", "inuring")
        price = (
            described({key: treaty[key] for key in keys if key in treaty})
            or "priced at its expected recovery"
        )
        yield Assumption(treaty["name"], "Treaty", GIVEN, f"{terms(treaty)}; {price}", treaty.get("note", ""))
    plan = dict(model.get("projection", {}))
    for line, own_terms in plan.pop("lines", {}).items():
        fitted = stored["adjustments"].where(line=line, source=FITTED)
        carried = {row.kind: row.value for row in fitted if own_terms.get(row.kind) == row.value}
        given = {key: value for key, value in own_terms.items() if key not in carried}
        for source, part in ((GIVEN, given), (FITTED, carried)):
            yield from [Assumption("Business plan", line, source, described(part))] * bool(part)
    for subject, section in (("Business plan", plan), ("Ruin", model.get("ruin"))):
        yield from [Assumption(subject, "Terms", GIVEN, described(section))] * bool(section)


def _of_balance_sheet(stored: Stored) -> Iterator[Assumption]:
    for name, section in parts_of(stored.model).items():
        if name == PRICES:
            yield from (Assumption(line, "Accounts", GIVEN, described(own)) for line, own in section.items())
            continue
        is_fitted = name.startswith("reserves/") and stored["triangles"].where(name=name.partition("/")[2])
        keys = {
            key: own
            for key, own in section.items()
            if key not in ("note", "deviations", "emergence") and own != {}
        }
        yield Assumption(
            name, "Terms", FITTED if is_fitted else GIVEN, described(keys), section.get("note", "")
        )


def _dependence(stored: Stored) -> Iterator[Assumption]:
    for name, members in stored.catalogues.items():
        yield Assumption(name, "Tables with the same events", GIVEN, joined(members, len(members)))
    for group in groups_of(stored):
        subject, (name, on, members, section) = group.title or "Dependence", group.written
        own: list[Assumption] = []
        if name:
            own.append(Assumption(subject, "Members", GIVEN, joined(members, len(members))))
        if on == "events":
            own += _laws(stored, subject, stored["marginals"].where(line=group.key, part="events"))
            hits = counted(len(section["hits"]), "combination") + ", listed under Dependence"
            source = FITTED if stored["fits"].where(line=group.key, part="events") else GIVEN
            own.append(Assumption(subject, "Lines that an event hits", source, hits))
        if len(members) > 1:
            own += (
                _model(stored, subject, group)
                if section
                else [Assumption(subject, "Model", GIVEN, "independence")]
            )
        own += _targets(group.rows(stored["admissibility"]), subject, FITTED if group.is_fitted else GIVEN)
        timing = {key: section[key] for key in ("blocks", "times", "delays") if key in section}
        own += [Assumption(subject, "Timing", GIVEN, described(timing))] * bool(timing)
        yield from _noted(own, section)
    if multiplier := stored.model.get("dependence", {}).get("multiplier"):
        yield Assumption("Dependence", "Multiplier", GIVEN, described(multiplier))


def _model(stored: Stored, subject: str, group: Group) -> Iterator[Assumption]:
    (_, on, _, section), tried = group.written, len(stored["fits"].where(line=group.key, part="copula"))
    model = f"{spelled(section['model'])}, on {group.subject}" + f". Chosen from {tried} families" * (
        tried > 1
    )
    yield Assumption(subject, "Model", FITTED if tried > 1 else GIVEN, model)
    # Given parameters and given targets are stored alike: either settles the other.
    for key, value in section.get("parameters", {}).items():
        source = DERIVED if group.is_fitted and key != "df" else FITTED if tried else GIVEN
        if key != "rho" or on == "waiting":
            yield Assumption(
                subject,
                "Degrees of freedom" if key == "df" else opening(spelled(key)),
                source,
                described(value),
            )


def _targets(pairs: Table, subject: str, source: str) -> Iterator[Assumption]:
    targets = [row for row in pairs if not math.isnan(row.target)]
    moved = sorted(filter(is_moved, targets), key=lambda row: -abs(row.used - row.target))
    if kept := [row.target for row in targets if not is_moved(row)]:
        ends = " to ".join(dict.fromkeys(f"{end:z.3f}" for end in (min(kept), max(kept))))
        yield Assumption(
            subject, opening(TITLES[targets[0].measure]), source, f"{ends}, for {counted(len(kept), 'pair')}"
        )
    for row in moved[:MOST_PAIRS]:
        yield Assumption(
            subject,
            pair_name(row),
            REPAIRED,
            f"{TITLES[row.measure]} {row.used:z.3f}, moved from {row.target:z.3f}",
        )
    if rest := moved[MOST_PAIRS:]:
        yield Assumption(
            subject,
            counted(len(rest), "more pair"),
            REPAIRED,
            f"moved by up to {abs(rest[0].used - rest[0].target):.3f}",
        )
