"""Read: the claims, loss tables and matrices that the model file names."""

import errno
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import pandas as pd

from lossweave import _limits
from lossweave._cache import current_cache, remembered
from lossweave._intake import Claims, LineClaims, LossTable, read_claims, read_loss_table
from lossweave._intake.gaps import Spans, unwritten_spans
from lossweave._intake.labels import fold
from lossweave._intake.text import file_digest
from lossweave._model.dependence import EventDependence
from lossweave._model.load import Model
from lossweave._model.messages import dotted
from lossweave._model.schema import TOTAL, DataSection, LineSection
from lossweave._stages.findings import Findings, listed
from lossweave._stages.joining.economy import Histories, read_histories
from lossweave._stages.progress import announce
from lossweave._stages.read_dependence import (
    Plan,
    event_line_names,
    plan_dependence,
    where_it_acts,
)
from lossweave._stages.read_events import InEvents, as_modelled, observed_events
from lossweave.errors import InputError, suggestion

_RENAMED_TOTAL = f"{TOTAL} (line)"


@dataclass(frozen=True, eq=False)
class LineInput:
    name: str
    section: LineSection
    claims: LineClaims | None = None
    table: LossTable | None = None
    in_events: InEvents | None = None


@dataclass(frozen=True, eq=False)
class Inputs:
    lines: tuple[LineInput, ...]
    claims: Claims | None
    plan: Plan | None
    """None where nothing joins the lines."""
    histories: Histories
    digests: Mapping[str, str]
    findings: Findings


def read(model: Model, frame: pd.DataFrame | None = None) -> Inputs:
    announce("Reading")
    data = model.file.data
    if not isinstance(frame, pd.DataFrame | None):
        raise InputError("`claims` must be a pandas DataFrame. Give a file's path as `path` in [data].")
    if frame is not None and data is None:
        raise InputError("Claims were passed, but the model has no [data] section to name their columns.")
    thresholds = {name: own for name, line in model.file.lines.items() if (own := line.own_threshold)}
    claims = _claims(data, model.folder, frame, thresholds, _unwritten(data, model)) if data else None
    observed = observed_events(claims) if claims else {}
    shares_events = bool(
        claims and not claims.period_totals and any(own.meets_others for own in observed.values())
    )
    acting = where_it_acts(model, claims, shares_events)
    in_events = (
        event_line_names(model, acting[1], claims)
        if acting and isinstance(acting[1], EventDependence)
        else set()
    )
    lines = _lines(model, claims, in_events)
    plan = plan_dependence(model, *acting, [line.name for line in lines], claims) if acting else None
    hit = plan.rows if plan and plan.on == "events" else ()
    lines = [
        replace(
            line,
            in_events=as_modelled(
                observed.get(line.name), line.name, line.section, row in hit, model.file.treaties
            ),
        )
        for row, line in enumerate(lines)
    ]

    tallies, warnings = list(claims.tallies if claims else ()), list(claims.warnings if claims else ())
    histories = read_histories(model)
    digests = (
        histories.digests | ({"claims": claims.digest} if claims else {}) | dict(plan.digests if plan else {})
    )
    for line in lines:
        if line.table:
            tallies += [replace(tally, line=line.name) for tally in line.table.tallies]
            warnings += line.table.warnings
            digests[dotted(["lines", line.name, "table"])] = line.table.digest
    warnings += [
        *(plan.warnings if plan else ()),
        *_naming_warnings(lines),
        *_lost_links(model, shares_events, lines, plan),
    ]
    intake = [asdict(tally) | {"line": _stored_name(tally.line)} for tally in tallies]
    renamed = tuple(replace(line, name=_stored_name(line.name)) for line in lines)
    return Inputs(renamed, claims, plan, histories, digests, Findings({"intake": intake}, tuple(warnings)))


def _claims(
    data: DataSection,
    folder: Path,
    frame: pd.DataFrame | None,
    thresholds: dict[str, float],
    unwritten: dict[str, Spans],
) -> Claims:
    digest = file_digest(folder / data.path) if current_cache() and frame is None and data.path else None

    def from_source() -> Claims:
        claims = read_claims(data, folder, frame, thresholds, unwritten)
        if digest not in (None, claims.digest):
            raise OSError(errno.EAGAIN, f"{data.path} changed while it was read")
        return claims

    settings = (data, thresholds, repr(unwritten), digest)
    return remembered("read", lambda: settings, from_source) if digest else from_source()


def _unwritten(data: DataSection, model: Model) -> dict[str, Spans]:
    """For the lines whose own spans differ from those of `[data]`, which are under ""."""
    shared = unwritten_spans(data.exposure, None)
    own = {
        fold(name): unwritten_spans(data.overridden_by(line).exposure, line.since)
        for name, line in model.file.lines.items()
    }
    return {"": shared} | {name: spans for name, spans in own.items() if spans != shared}


def _lines(model: Model, claims: Claims | None, in_events: set[str]) -> list[LineInput]:
    """The data's lines and then the model file's own; in the file's order where it names them all."""
    observed = {fold(line.name): line for line in claims.lines} if claims else {}
    declared: dict[str, LineInput] = {}
    for name, section in model.file.lines.items():
        place, own = dotted(["lines", name]), observed.get(fold(name))
        if not fold(name) or fold(name) in declared:
            raise InputError(f"{place}: a line needs a name that differs from the others by more than case.")
        if own and section.table:
            raise InputError(
                f"{place}: the claims file has this line too. Give the table's line another name."
            )
        if own and (section.exchangeable or section.waiting or section.chance_of_loss):
            raise InputError(
                f"{place}: `exchangeable`, `waiting` and `chance_of_loss` are for lines with no claims, and "
                "the claims file has this line. Give the line another name, or leave its claims out."
            )
        if fold(name) in in_events and section.describes_more_than_a_claim:
            raise InputError(
                f"{place}: a line that events hit takes its claim numbers from them. Give only its "
                "`severity`, or put the dependence on counts or totals."
            )
        if own is None and not section.is_complete(needs_frequency=fold(name) not in in_events):
            known = [line.name for line in observed.values()]
            hint = (
                f"The claims have no such line. {suggestion(name, known)}"
                if known
                else "There are no claims."
            )
            raise InputError(
                f"{place}: give `frequency` and `severity`, or `total`, with all parameters. {hint}"
            )
        table = read_loss_table(section.table, model.folder) if section.table else None
        declared[fold(name)] = LineInput(own.name if own else name, section, own, table)

    from_data = {key: LineInput(line.name, LineSection(), line) for key, line in observed.items()}
    lines = list((declared if from_data.keys() <= declared.keys() else from_data | declared).values())
    if len(lines) > _limits.MAX_LINES:
        raise InputError(
            f"The model has {len(lines)} lines, and the limit is {_limits.MAX_LINES}. Group some."
        )
    return lines


def _lost_links(
    model: Model, shares_events: bool, lines: list[LineInput], plan: Plan | None
) -> Iterator[str]:
    """Dependence that the input holds and the model will not use, unless the model file says otherwise."""
    if model.file.dependence.chosen():
        return
    if shares_events and plan and plan.on == "totals":
        yield (
            "A line has its own `frequency` or `total`, so dependence acts on totals and the shared "
            "events are not used."
        )
    elif split := [line.name for line in lines if line.in_events and line.in_events.is_split]:
        yield (
            f"Events hold several claims of {listed(split)}, but the model takes each claim as an event of "
            "its own, also in the largest event of a year. An empty [dependence.events] section adds them "
            "up, and an empty [dependence.totals] keeps them apart."
        )
    digests = [line.table.digest for line in lines if line.table]
    if together := [line.name for line in lines if line.table and digests.count(line.table.digest) > 1]:
        yield (
            f"{listed(together)} come from one table, but its shared events and years do not link them. Give "
            "their dependence in [dependence.totals], or add their columns up into one line."
        )


def _naming_warnings(lines: list[LineInput]) -> list[str]:
    names = [line.name for line in lines]
    if TOTAL not in names:
        return []
    if _RENAMED_TOTAL in names:
        raise InputError(f"{TOTAL!r} is the name of the whole book. Give that line another name.")
    return [
        f"{TOTAL!r} is the name of the whole book, so the line of that name is stored as {_RENAMED_TOTAL!r}."
    ]


def _stored_name(name: str) -> str:
    return _RENAMED_TOTAL if name == TOTAL else name
