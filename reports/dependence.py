"""The sections on what joins the lines, and on whether that can exist."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from lossweave._dependence import TITLES
from lossweave.reports import pair_charts
from lossweave.reports.blocks import Badge, Block, Cell, Folded, Grid, Heading, Note, Small, beside, left_out
from lossweave.reports.figures import chance, counted
from lossweave.reports.fits import rivals
from lossweave.reports.groups import Group, groups_of
from lossweave.reports.pair_charts import MOST_PAIRS, pair_name
from lossweave.reports.stored import Row, Stored, Table
from lossweave.reports.words import described, joined, opening, spelled

_MOST_HITS, _MOST_IN_TABLE, _MOST_BESIDE, _MOST_OPEN_PAIRS = 12, 60, 12, 10


def dependence(stored: Stored) -> Iterator[Block]:
    groups, multiplier = groups_of(stored), stored.model.get("dependence", {}).get("multiplier")
    for name, members in stored.catalogues.items():
        yield f"The catastrophe tables of {joined(members)} share their events, as the group {name!r}."
    if any(group.title for group in groups):
        yield from _overview(stored, groups)
    for group in groups:
        yield group.title and Heading(group.title)
        yield from _group(stored, group)
    yield multiplier and any(group.title for group in groups) and Heading("Multiplier")
    if multiplier:
        power = multiplier.get("frequency_power")
        yield (
            f"A common factor, {described(multiplier['distribution'])}, multiplies all of a year's payments."
            + f" Claim counts follow it to the power {power:g}." * bool(power)
        )
    yield from _drivers(stored)


def _overview(stored: Stored, groups: Sequence[Group]) -> Iterator[Block]:
    rows, names = list[list[Cell]](), {group.written.name for group in groups}
    for group in groups:
        pairs, (name, on, members, section) = group.rows(stored["calibration"]), group.written
        rows.append(
            [
                name or "(all lines)",
                on,
                joined(own + " (group)" * (own in names) for own in members),
                _model(section),
                Badge("fitted" if group.is_fitted else "given"),
                TITLES[pairs[0].measure] if pairs else "",
                _span(group.rows(stored["admissibility"]).column("target")),
                _span(pairs.column("achieved")),
            ]
        )
    header = ["Group", "On", "Members", "Model", "Source", "Measure", "Target", "Achieved"]
    yield Grid(header, rows, 6, caption="Dependence groups, inner ones first")
    held = {name for group in groups for name in group.written.members}
    held |= {name for members in stored.catalogues.values() for name in members}
    free = [name for name in stored.leaves if not held & {name, stored.components.get(name)}]
    tops = [group.written.name for group in groups if group.title and group.written.name not in held]
    apart = f", apart from {joined(factors)}" if (factors := _shared_factors(stored)) else ""
    yield (
        "A group on totals joins its members' annual gross losses, and leaves the dependence within each "
        "member as it is. "
        * any(group.written.on == "totals" for group in groups)
        + "Groups that no other group joins are independent of each other. " * (len(tops) > 1)
        + (f"In no group, and so independent of the rest{apart}: {joined(free)}." if free else "")
    ).strip()


def _span(values: Iterable[float]) -> str:
    known = [own for own in values if not math.isnan(own)]
    return " to ".join(dict.fromkeys(f"{end(known):z.3f}" for end in (min, max))) if known else ""


def _model(section: Mapping[str, Any]) -> str:
    df = section.get("parameters", {}).get("df")
    return spelled(section.get("model", "independence")) + (f", {df:.3g} degrees of freedom" if df else "")


def _group(stored: Stored, group: Group) -> Iterator[Block]:
    _, on, members, section = group.written
    if on == "events":
        yield f"The number of events in a year is {described(section['frequency'])}. Each hits some lines."
        yield from _hits(section["hits"], bool(stored["fits"].where(line=group.key, part="events")))
    if len(members) > 1:
        yield _what_joins(stored, group)
    yield section.get("note") and Note(section["note"])
    yield from _pairs(stored, group)
    if ranks := group.rows(stored["ranks"]):
        yield Small(
            "The rank plots show the most dependent pair, with ties broken at random. Clustering at the top "
            "right is upper tail dependence."
        )
        strongest, *others = pair_charts.rank_plots(ranks)
        yield from (strongest, others and Folded("Further pairs", others))
    yield rivals(stored["fits"].where(line=group.key))


def _what_joins(stored: Stored, group: Group) -> str:
    name, on, _, section = group.written
    if section.get("model", "independence") == "independence":
        if on == "events":
            return "Severities within an event are independent."
        who = (
            "Its members" if name else "The lines and their components" if stored.components else "The lines"
        )
        if apart := _shared_factors(stored):
            return f"{who} are modelled as independent, apart from {joined(apart)}."
        return f"{who} are modelled as independent. Positive dependence would raise capital."
    df = section.get("parameters", {}).get("df")
    sentence = f"The {spelled(section['model'])} model" + (f" with {df:.3g} degrees of freedom" if df else "")
    sentence += f" joins {group.subject}."
    if not name and on == "totals" and stored.components and len(stored.groups) == 1:
        sentence += " The components of a line are independent."
    if not group.is_fitted:
        return f"{sentence} Its parameters are given."
    if stored["reserves"]:
        return f"{sentence} It is estimated where claims and triangles allow, and else a default."
    return f"{sentence} It is calibrated to the claims."


def _shared_factors(stored: Stored) -> list[str]:
    has_multiplier = "multiplier" in stored.model.get("dependence", {})
    is_indexed = any("indexed_by" in line for line in stored.leaves.values())
    shared = ["their multiplier"] * has_multiplier + ["the drivers that index their claims"] * is_indexed
    return shared + ["the events that their tables share"] * bool(stored.catalogues)


def _hits(hits: list[Mapping[str, Any]], is_fitted: bool) -> Iterator[Block]:
    likeliest = sorted(hits, key=lambda hit: -hit["probability"])
    rows = [[joined(hit["lines"]), chance(hit["probability"], 1e-3)] for hit in likeliest[:_MOST_HITS]]
    if rest := likeliest[_MOST_HITS:]:
        rows.append(
            [counted(len(rest), "other combination"), chance(sum(h["probability"] for h in rest), 1e-3)]
        )
    yield Grid(["Lines hit", "Share of events" + ", restated" * is_fitted], rows)
    yield is_fitted and Small(
        "The shares are for the coming year. Unless they were given, they are restated to match each line's "
        "on-levelled frequency, and so differ from the shares in the data."
    )


def _pairs(stored: Stored, group: Group) -> Iterator[Block]:
    if not (pairs := group.rows(stored["calibration"])):
        return
    members = group.written.members
    on, measure = pairs[0].on, pairs[0].measure
    title = TITLES[measure] + (" of the annual claim counts" if on == "waiting" else "")
    measured = [
        r
        for r in group.rows(stored["dependence"]).where(on=on, measure=measure)
        if r.period in ("year", "event")
    ]
    heat_map = any(pairs.column("achieved")) and pair_charts.heat_map(
        pairs, members, f"{opening(title)} in the model"
    )
    intervals = pair_charts.measured_intervals(measured, pairs, title)
    yield from [beside(heat_map, intervals)] if len(members) <= _MOST_BESIDE else [heat_map, intervals]
    if group.title and 1 < len(pairs) <= _MOST_OPEN_PAIRS:
        asked = group.rows(stored["admissibility"])
        rows = [
            [pair_name(row), _span([row.target]), _span([_calibrated(stored, row, "achieved")])]
            for row in asked
        ]
        yield Grid(["Pair", "Target", "Achieved"], rows)
    if len(pairs) == 1 and not math.isnan(pairs[0].achieved):
        yield f"{opening(title)} is {pairs[0].achieved:z.2f} in the model."
    if on in ("totals", "events") and (factors := _shared_factors(stored)):
        yield f"That is without {joined(factors)}. The overall dependence is therefore different."
    if made := [row.source for row in measured if row.source != "observed"]:
        which = "the" if len(made) == len(measured) else "some"
        yield Small(f"There are few whole years, so {which} estimates use years built from {made[0]}.")


def _drivers(stored: Stored) -> Iterator[Block]:
    if not (drivers := stored.model.get("drivers")):
        return
    yield Heading("Economic drivers")
    rows = []
    for name, section in drivers.items():
        series = section.get("series") or [name]
        indexed = [line for line, own in stored.leaves.items() if own.get("indexed_by") in series]
        ties = [
            f"{row.line_a if len(series) == 1 else pair_name(row)} {row.achieved:z.2f}"
            + " (implied)" * math.isnan(row.target)
            for row in stored["calibration"].where(on="drivers")
            if row.line_b in series and not math.isnan(row.achieved)
        ]
        rows.append([name, spelled(section["process"]), joined(indexed) if indexed else "", ", ".join(ties)])
    yield Grid(["Driver", "Process", "Inflates the claims of", "Correlation with claim counts"], rows, 4)


def admissibility(stored: Stored) -> Iterator[Block]:
    if not (every := stored["admissibility"]):
        return
    moved = [row for row in every if is_moved(row)]
    outside = [row for row in every if row.admissible is False]
    verdict = "Every target lies inside its range, and is used as it is."
    if moved or outside:
        verdict = (
            f"Of {counted(len(every), 'target')}, {len(outside) or 'none'} lay outside the range, and "
            f"{len(moved):,} had to be moved"
        )
        verdict += (
            ", to what the model can deliver for all pairs at once." if len(moved) > len(outside) else "."
        )
    elif all(map(math.isnan, every.column("target"))):
        verdict = "There is no target here: the model's own parameters settle each pair."
    yield f"The marginal distributions limit each pair's correlation (the Fréchet bounds). {verdict}"
    tables = {
        f"{group.title}: attainable range by pair" if group.title else "Attainable range by pair": group.rows(
            every
        )
        for group in groups_of(stored)
    }
    for title, pairs in (tables | {"Claim counts with economic drivers": every.where(on="drivers")}).items():
        if not pairs:
            continue
        ordered = sorted(
            pairs, key=lambda row: (-abs(row.used - row.target) if is_moved(row) else 0, -abs(row.target))
        )
        # A line that does not vary, such as the count of one given by its total, has no range to draw.
        if shown := Table([row for row in ordered if row.lower < row.upper or is_moved(row)][:MOST_PAIRS]):
            achieved = [_calibrated(stored, row, "achieved") for row in shown]
            yield pair_charts.attainable_ranges(shown, achieved, title, TITLES[pairs[0].measure])
        if len(shown) == MOST_PAIRS < len(pairs):
            yield Small(
                f"{len(shown)} of {len(pairs):,} pairs: those that were moved most, then the strongest."
            )
        grid = Grid(
            ["Pair", "", "Minimum", "Maximum", "Target", "Used", "Achieved", "Model parameter"],
            [_cells(stored, row) for row in ordered[:_MOST_IN_TABLE]],
            2,
        )
        yield Folded(
            "Table of the pairs", [grid, left_out(len(pairs) - len(grid.rows), "pairs", "admissibility")]
        )


def is_moved(row: Row) -> bool:
    return bool(abs(row.used - row.target) > 1e-9)


def _calibrated(stored: Stored, pair: Row, column: str) -> float:
    return getattr(
        stored["calibration"].one(on=pair.on, line_a=pair.line_a, line_b=pair.line_b), column, math.nan
    )


def _cells(stored: Stored, row: Row) -> list[Cell]:
    values = [row.lower, row.upper, row.target, row.used if is_moved(row) else math.nan]
    values += [_calibrated(stored, row, column) for column in ("achieved", "parameter")]
    texts = ("" if math.isnan(value) else f"{value:z.3f}" for value in values)
    return [pair_name(row), Badge("repaired") if is_moved(row) else "", *texts]
