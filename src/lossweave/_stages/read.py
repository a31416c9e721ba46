"""Read: the claims, loss tables and matrices that the model file names."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from itertools import chain

import pyarrow as pa

from lossweave._assembly.balance_sheet import BalanceSheet
from lossweave._assembly.catastrophes import Catastrophes
from lossweave._assembly.economy import read_histories
from lossweave._assembly.groups import (
    GroupInput,
    named_as_hit,
    shares_events,
    with_groups,
    with_reserve_groups,
)
from lossweave._assembly.inputs import Inputs
from lossweave._assembly.lines import LineInput, lines_of, refuse_incomplete, sections_by_label, stored_name
from lossweave._assembly.loss_ratios import with_loss_ratios
from lossweave._assembly.reserve_dependence import about_loose_reserves
from lossweave._cache.recall import remembered
from lossweave._findings import Findings
from lossweave._fitting.candidates import TailPrior
from lossweave._intake.claims import Claims
from lossweave._intake.frames import Frame, as_frame
from lossweave._intake.gaps import Spans, unwritten_spans
from lossweave._intake.labels import fold
from lossweave._intake.order import in_order
from lossweave._intake.reader import fetch, read_claims
from lossweave._intake.sources import Files
from lossweave._intake.status import Status
from lossweave._model.load import Model
from lossweave._model.schema import DataSection
from lossweave._portfolio import TOTAL
from lossweave._progress import announce
from lossweave._retries import retrying
from lossweave._wording import listed
from lossweave.errors import InputError


def read(model: Model, frame: Frame | None = None) -> Inputs:
    return assembled(model, claims_of(model, frame))


def rows_of(model: Model, claims: object = None) -> Frame | None:
    """What was passed, or else the result of the query: all of a run must see the same rows."""
    data = model.file.data
    if claims is None:
        is_queried = data is not None and data.query is not None
        return retrying(fetch)(data, model.folder, model.file.as_of) if data and is_queried else None
    frame = as_frame(claims)
    if data is None:
        raise InputError("Claims were passed, but the model has no [data] section to name their columns.")
    return frame


def reading_terms(model: Model) -> tuple[dict[str, float], dict[str, Spans]]:
    """The lines' own keys that act on the reading."""
    thresholds = {name: own for name, section in sections_by_label(model) if (own := section.own_threshold)}
    return thresholds, _unwritten(model.file.data, model) if model.file.data else {}


@retrying
def claims_of(model: Model, frame: Frame | None) -> Claims | None:
    announce("Reading")
    if (data := model.file.data) is None:
        return None
    (thresholds, unwritten), as_of = reading_terms(model), model.file.as_of
    given = fetch(data, model.folder, as_of) if frame is None else frame

    def parsed() -> Claims:
        claims = read_claims(data, model.folder, given, thresholds, unwritten, as_of, model.file.currency)
        pa.default_memory_pool().release_unused()  # Or it would keep the room of the file's text.
        return in_order(claims)

    if not isinstance(given, Files):
        return parsed()
    names = [own.name for own in given.files], list(given.warnings), model.file.currency
    return remembered("read", lambda: (data, thresholds, repr(unwritten), as_of, given.digest, names), parsed)


@retrying
def assembled(model: Model, claims: Claims | None) -> Inputs:
    data, claims = model.file.data, claims and _without(claims, model.left_out)
    sheet = BalanceSheet.of(model, claims)
    model, of_ratios = with_loss_ratios(model, sheet.reserves)
    model = with_reserve_groups(model, bool(claims or model.file.lines))
    found = Catastrophes.found(model, claims)
    obstacle, written = found.obstacle(model) if found else None, model
    if found and data and not obstacle:
        model, claims = found.apart(model)
        prior = TailPrior(**dict(data.tail_prior or ()))
        by_line = found.with_sizes(lines_of(model, claims, ()), prior)
        model = found.joined(model, [leaf for own in by_line.values() for leaf in own], claims)
    else:
        by_line = lines_of(model, claims, named_as_hit(model))
    by_line, groups, of_tables = with_groups(model, by_line, claims, sheet.risks)
    lines = [leaf for own in by_line.values() for leaf in own]
    hit = {name for group in groups if group.events for name in group.plan.members}
    tallies, warnings = list(claims.tallies if claims else ()), list(claims.warnings if claims else ())
    histories = read_histories(model)
    digests = histories.digests | sheet.digests | ({"claims": claims.digest} if claims else {})
    warnings += [*of_tables, *about_loose_reserves(sheet.reserves, groups, bool(lines))]
    for group in groups:
        digests |= group.digests
        warnings += group.warnings
    for line in lines:
        refuse_incomplete(line, line.name in hit, claims)
        if line.table:
            tallies += [replace(tally, line=line.name) for tally in line.table.tallies]
            warnings += line.table.warnings
            digests[f"{line.place}.table"] = line.table.digest
    if any(line.keys[1] == TOTAL for line in lines):
        warnings.append(
            f"{TOTAL!r} is the name of the whole book, so the line of that name is stored as "
            f"{stored_name(TOTAL)!r}."
        )
    warnings += _lost_links(model, lines, groups, claims) if model is written else ()
    intake = [asdict(tally) | {"line": stored_name(tally.line)} for tally in tallies]
    findings = [
        Findings({"intake": intake}, tuple(warnings)),
        found.findings(obstacle) if found else Findings(),
        of_ratios,
    ]
    return Inputs(by_line, claims, groups, histories, digests, Findings.merged(findings), sheet)


def _without(claims: Claims, lines: Sequence[str]) -> Claims:
    def is_kept(label: str) -> bool:
        return not any(fold(label) == fold(own) or fold(label).startswith(fold(f"{own}/")) for own in lines)

    tallies = (
        own if is_kept(own.line) else replace(own, status=Status.FILTERED_OUT.label) for own in claims.tallies
    )
    return replace(
        claims, lines=tuple(own for own in claims.lines if is_kept(own.name)), tallies=tuple(tallies)
    )


def _unwritten(data: DataSection, model: Model) -> dict[str, Spans]:
    """For the lines whose own spans differ from those of `[data]`, which are under ""."""
    shared = unwritten_spans(data.exposure, None)
    own = {
        fold(name): unwritten_spans(data.overridden_by(line).exposure, line.since)
        for name, line in sections_by_label(model)
    }
    return {"": shared} | {name: spans for name, spans in own.items() if spans != shared}


def _lost_links(
    model: Model, lines: Sequence[LineInput], groups: Sequence[GroupInput], claims: Claims | None
) -> Iterator[str]:
    """Dependence that the input holds and the model will not use, unless the model file says otherwise."""
    if model.file.dependence.chosen():
        return
    grouped = {name for group in groups for name in (*group.plan.members, *chain(*group.within.values()))}
    if model.file.dependence.groups_of_lines:
        fitted = [line for line in lines if line.claims]
        if len(fitted) > 1 and (apart := [line.name for line in fitted if line.name not in grouped]):
            yield f"No group has {listed(apart)}, so any dependence that their claims show is left out."
        if shares_events(lines, claims) and not any(group.events for group in groups):
            yield 'The claims share events, and no group is on = "events", so the model does not.'
    elif shares_events(lines, claims) and groups and groups[0].plan.on == "totals":
        yield (
            "A line has its own `frequency` or `total`, so dependence acts on totals and the shared "
            "events are not used."
        )
    elif split := [line.name for line in lines if _takes_claims_singly(line)]:
        yield (
            f"Events hold several claims of {listed(split)}, but a given `frequency` takes each claim as an "
            "event of its own, also in the largest event of a year. `event_frequency` keeps them together."
        )


def _takes_claims_singly(line: LineInput) -> bool:
    has_several = line.in_events is not None and line.in_events.has_several
    return (
        has_several
        and line.section.frequency is not None
        and not (line.is_clustered or line.section.summed_by_event)
    )
