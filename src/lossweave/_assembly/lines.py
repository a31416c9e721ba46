"""The lines and components that a model has, each with its section and its claims."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from lossweave import _limits
from lossweave._assembly.events import WHOLE_EVENTS, InEvents, observed_events
from lossweave._assembly.kept_tables import kept_table
from lossweave._experience.event_sizes import EventSizes
from lossweave._intake import LossTable
from lossweave._intake.claims import Claims, LineClaims
from lossweave._intake.labels import fold
from lossweave._intake.loss_table import read_loss_table
from lossweave._model.lines import PASSED_ON, PASSED_TO_CLAIMS, PASSED_TO_FITS, ComponentSection, LineSection
from lossweave._model.load import Model
from lossweave._model.messages import dotted
from lossweave._portfolio import TOTAL, Leaf
from lossweave._wording import listed
from lossweave.errors import InputError, suggestion

ATTRITIONAL, LARGE = "attritional", "large"
OF_THE_CLAIMS = "claims"
"""The component that takes a line's claims if none of those in the model file does."""
_RENAMED_TOTAL = f"{TOTAL} (line)"


class Split(NamedTuple):
    """One side of a line's large-loss threshold."""

    large_loss: float
    is_large: bool
    line: LineSection
    """Its keys restate the claims, which are then split."""


@dataclass(frozen=True, eq=False)
class LineInput:
    """A line with no components, or a component."""

    name: str
    section: ComponentSection
    claims: LineClaims | None = None
    table: LossTable | None = None
    in_events: InEvents | None = None
    """None where nothing says which of its claims share an event."""
    split: Split | None = None
    """Then `claims` are those of both sides."""
    risk: Leaf | None = None
    """One that was passed from Python."""
    keys: tuple[str, ...] = ()
    """Of its section."""
    sizes: EventSizes | None = None
    """For the catastrophes that were found among a line's claims."""
    catalogue: str = ""
    """The name of the group of those whose tables share their events."""
    line_premium: float | None = None
    """That of its whole line."""

    @property
    def is_drawn_from_table(self) -> bool:
        """Otherwise a table gives only the laws of an ordinary line."""
        losses = self.table and self.table.losses
        return bool(losses and (self.catalogue or (losses.years is not None and losses.has_events)))

    @property
    def place(self) -> str:
        return dotted(self.keys)

    @property
    def is_clustered(self) -> bool:
        """Whether its events arrive, each with its own number of claims."""
        section, count = self.section, self.section.frequency
        speaks_of_claims = section.total or section.summed_by_event or (count and (count.given or count.law))
        return bool(
            section.claims_per_event
            or self.sizes
            or (self.in_events and self.in_events.has_several and not speaks_of_claims)
        )


def sections_by_label(model: Model) -> Iterator[tuple[str, ComponentSection]]:
    """Under each name that the claims may have for them."""
    for name, line in model.file.lines.items():
        yield name, line
        yield from ((f"{name}/{part}", _within(line, own, True)) for part, own in line.components.items())


def lines_of(model: Model, claims: Claims | None, hit: Collection[str]) -> dict[str, list[LineInput]]:
    """The data's lines and then the model file's own; in the file's order where it was written with them all.

    `hit` has the folded names of those that the model file gives to events.
    """
    observed = {fold(line.name): line for line in claims.lines} if claims else {}
    reading = _Reading(model, observed, observed_events(claims) if claims else {}, hit)
    declared = distinct(model.file.lines, ["lines"], "line")
    parts = {
        fold(f"{name}/{part}"): key
        for key, name in declared.items()
        for part in model.file.lines[name].components
    }
    from_data = dict.fromkeys(parts.get(key, key) for key in observed)
    written = [key for key in map(fold, model.listed) if key in declared]
    lines: dict[str, list[LineInput]] = {}
    for key in dict.fromkeys([*([] if from_data.keys() <= set(written) else from_data), *written, *declared]):
        name = observed[key].name if key in observed else declared[key]
        section = model.file.lines[declared[key]] if key in declared else LineSection()
        if stored_name(name) in lines:
            raise InputError(f"{TOTAL!r} is the name of the whole book. Give that line another name.")
        leaves = reading.leaves(name, ("lines", declared.get(key, name)), section)
        lines[stored_name(name)] = [replace(own, line_premium=section.premium) for own in leaves]
    _refuse_clashes(lines)
    return lines


def stored_name(name: str) -> str:
    return _RENAMED_TOTAL if name == TOTAL else name


def refuse_incomplete(line: LineInput, is_hit: bool, claims: Claims | None) -> None:
    if is_hit and (line.section.describes_more_than_a_claim or line.risk):
        raise InputError(
            f"{line.place}: a line that events hit takes its claim numbers from them. Give only its "
            "`severity`, or put the dependence on counts or totals."
        )
    if line.claims is None and line.risk is None and not line.section.is_complete(needs_frequency=not is_hit):
        known = [own.name for own in claims.lines] if claims else []
        hint = (
            f"The claims have no such line. {suggestion(line.name, known)}"
            if known
            else "There are no claims."
        )
        count = (
            "`event_frequency`, `claims_per_event`"
            if line.section.claims_per_event or line.section.event_frequency
            else "`frequency`"
        )
        raise InputError(
            f"{line.place}: give {count} and `severity`, or `total`, with all parameters. {hint}"
        )
    for key in ("event_frequency", "correlation_in_event") if not line.is_clustered else ():
        if getattr(line.section, key) is not None:
            raise InputError(
                f"{line.place}: `{key}` is for events that bring several claims, and nothing says that any "
                "does. Give `claims_per_event`, or remove it."
            )


@dataclass(frozen=True)
class _Reading:
    model: Model
    observed: Mapping[str, LineClaims]
    in_events: Mapping[str, InEvents]
    hit: Collection[str]

    def leaves(self, name: str, keys: tuple[str, ...], line: LineSection) -> Iterator[LineInput]:
        claims, data = self.observed.get(fold(name)), self.model.file.data
        large_loss = line.large_loss or (data.large_loss if data and claims else None)
        if line.large_loss not in (None, "none") and claims is None:
            known = [own.name for own in self.observed.values()]
            cure = suggestion(name, known) if known else "Remove it."
            raise InputError(f"{dotted(keys)}: `large_loss` splits a line's claims, and it has none. {cure}")
        if not line.components and large_loss in (None, "none"):
            yield self._leaf(stored_name(name), keys, line, claims)
            return
        for key in line.own_distributions:
            raise InputError(
                f"{dotted(keys)}: a line with components is their sum, and has no `{key}` of its own. Move "
                f"it to {dotted([*keys, 'components'])}.NAME"
                + ', or set large_loss = "none".'
                * (not line.components)
            )
        sections = {
            fold(part): (part, line.components[part])
            for part in distinct(line.components, [*keys, "components"], "component").values()
        }
        takers = (
            [ATTRITIONAL, LARGE]
            if isinstance(large_loss, float)
            else self._takers(name, keys, line)
            if claims
            else []
        )
        for part, section in ({fold(own): (own, ComponentSection()) for own in takers} | sections).values():
            full, own_keys = f"{stored_name(name)}/{part}", (*keys, "components", part)
            own = self.observed.get(fold(f"{name}/{part}"))
            if fold(part) not in map(fold, takers):
                yield self._leaf(full, own_keys, _within(line, section, own is not None), own)
                continue
            split = Split(large_loss, fold(part) == LARGE, line) if isinstance(large_loss, float) else None
            _refuse_keys_of_the_line(dotted(own_keys), line, section, split, own is not None)
            yield self._leaf(full, own_keys, _within(line, section, True), claims, split)

    def _takers(self, name: str, keys: tuple[str, ...], line: LineSection) -> list[str]:
        """The component that is fitted to the line's claims."""
        labels = {part: fold(f"{name}/{part}") for part in line.components}
        open_ = [
            part
            for part, own in line.components.items()
            if labels[part] not in self.observed and not own.is_complete(labels[part] not in self.hit)
        ]
        if len(open_) > 1:
            raise InputError(
                f"{dotted(keys)}: {listed(open_)} are all left to be fitted, and the line has one set of "
                f"claims. Split it with `large_loss`, label the claims {name}/{open_[0]}, or give the "
                "others' parameters."
            )
        return open_ or [OF_THE_CLAIMS]

    def _leaf(
        self,
        name: str,
        keys: tuple[str, ...],
        section: ComponentSection,
        claims: LineClaims | None,
        split: Split | None = None,
    ) -> LineInput:
        place, risk = dotted(keys), self.model.risks.get(keys[-1]) if len(keys) == 2 else None
        if claims and (section.table or risk):
            whose = "table's line" if section.table else "object"
            raise InputError(f"{place}: the claims file has this line too. Give the {whose} another name.")
        if claims and (section.exchangeable or section.waiting or section.chance_of_loss):
            raise InputError(
                f"{place}: `exchangeable`, `waiting` and `chance_of_loss` are for lines with no claims, and "
                "the claims file has this line. Give the line another name, or leave its claims out."
            )
        section = _with_terms(place, section, claims) if claims else section
        table = _table(section, self.model.folder)
        in_events = self.in_events.get(claims.name) if claims else None
        if in_events and split and in_events.has_several and not section.summed_by_event:
            in_events = in_events._replace(meets_others=True)
        if in_events is None and (table or section.summed_by_event or section.claims_per_event):
            in_events = WHOLE_EVENTS
        return LineInput(
            name, section, claims, table, in_events, split, risk and replace(risk, name=name), keys
        )


def _table(section: ComponentSection, folder: Path) -> LossTable | None:
    if (source := section.table) is None:
        return None
    # These keys act on a year's total, unless the section says that its rows are events.
    as_events = not (section.deductible or section.limit or section.parameter_risk)
    found = (
        LossTable(kept_table(source, folder), digest=source.digest)
        if source.digest
        else read_loss_table(source, folder, as_events)
    )
    return replace(found, losses=found.losses.scaled(source.scale))


def _with_terms(place: str, section: ComponentSection, claims: LineClaims) -> ComponentSection:
    """With those of its claims' own columns. Its `limit` replaces their highest."""
    if not claims.deductible and claims.limit == math.inf:
        return section
    if section.total or (claims.deductible and "deductible" in section.model_fields_set):
        raise InputError(
            f"{place}: [data] gives each claim its own terms, which cannot go with this `total` or "
            "`deductible`. Remove it; or to try another deductible, name the column as `threshold` in [data]."
        )
    limit = section.limit or (claims.limit if claims.limit < math.inf else None)
    return section.model_copy(update={"deductible": claims.deductible or section.deductible, "limit": limit})


def _within(line: LineSection, component: ComponentSection, is_fitted: bool) -> ComponentSection:
    """With the line's keys where it has none of its own."""
    keys = {
        *PASSED_ON,
        *PASSED_TO_FITS * is_fitted,
        *PASSED_TO_CLAIMS * (not (component.total or component.table)),
    }
    passed = keys & line.model_fields_set - component.model_fields_set
    return component.model_copy(update={key: getattr(line, key) for key in passed})


def _refuse_keys_of_the_line(
    place: str, line: LineSection, section: ComponentSection, split: Split | None, has_own: bool
) -> None:
    """For a component that takes the claims of its line."""
    if has_own:
        raise InputError(f"{place}: the claims have both this component and its line. Label them one way.")
    shared = [
        "since",
        "threshold",
        *["inflation", "development", "exposure", "summed_by_event"] * bool(split),
    ]
    for key in (key for key in shared if key in section.model_fields_set):
        raise InputError(f"{place}: `{key}` acts on the claims of the whole line. Move it there.")
    if section.own_threshold not in (0.0, split.large_loss if split and split.is_large else line.threshold):
        raise InputError(
            f"{place}: the severity must start where its claims do. Remove its `minimum` or `threshold`."
        )
    if section.total and (line.deductible or line.limit):
        raise InputError(
            f"{place}: the line's `deductible` and `limit` are for single claims. Remove them, or `total`."
        )


def distinct(sections: Mapping[str, object], keys: list[str], kind: str) -> dict[str, str]:
    """Each name under its folded form."""
    found: dict[str, str] = {}
    for name in sections:
        if not fold(name) or fold(name) in found:
            raise InputError(
                f"{dotted([*keys, name])}: a {kind} needs a name that differs from the others by more than "
                "case."
            )
        found[fold(name)] = name
    return found


def _refuse_clashes(lines: Mapping[str, list[LineInput]]) -> None:
    leaves = [leaf for own in lines.values() for leaf in own]
    if len(leaves) > _limits.MAX_LINES:
        raise InputError(
            f"The model has {len(leaves)} lines, and the limit is {_limits.MAX_LINES}. Group some."
        )
    names = Counter([*map(fold, lines), *(fold(leaf.name) for leaf in leaves if len(leaf.keys) > 2)])
    for leaf in (leaf for leaf in leaves if names[fold(leaf.name)] > 1):
        raise InputError(f"{leaf.place}: {leaf.name!r} is the name of a line and of a component. Rename one.")
