"""Catastrophes taken out of the lines' claims, as components that share their events."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._assembly.groups import shares_events
from lossweave._assembly.lines import OF_THE_CLAIMS, LineInput, stored_name
from lossweave._experience.catastrophes import among_days, among_events, without_bystanders
from lossweave._experience.event_sizes import EventSizes
from lossweave._findings import Findings, Staked
from lossweave._fitting.average import Average
from lossweave._fitting.candidates import TailPrior
from lossweave._fitting.sample import Sample
from lossweave._intake.claims import Claims
from lossweave._intake.labels import fold
from lossweave._model.dependence import GroupSection
from lossweave._model.lines import ComponentSection, LineSection
from lossweave._model.load import Model
from lossweave._wording import listed

CATASTROPHE = "catastrophe"
_EVENTS, _ORDINARY = "catastrophes", "ordinary claims"
_USUAL_RHO, _WORTH_OF_USUAL = 0.9, 5
"""Between the lines' losses from one event, and as how many events that counts."""
_FEW_EVENTS = 20
_MOST_OF_THE_CLAIMS = 0.98


@dataclass(frozen=True, eq=False)
class Catastrophes:
    claims: Claims
    events: Sequence[Ints]
    """For each line, each claim's catastrophe from 0, or -1."""
    least: float
    """The number of claims from which an event is one."""

    @classmethod
    def found(cls, model: Model, claims: Claims | None) -> "Catastrophes | None":
        data = model.file.data
        if not (data and claims) or data.catastrophes == "none" or claims.period_totals:
            return None
        fewest = None if data.catastrophes == "auto" else data.catastrophes
        ids = [own.events for own in claims.lines if own.events is not None]
        dates = [own.dates for own in claims.lines if own.dates is not None]
        if data.event and ids:
            event, least = among_events(np.concatenate(ids), fewest)
        elif dates and claims.window.precision == "day":
            event, least = among_days(np.concatenate(dates), fewest)
            event = without_bystanders(event, dates)
        else:
            return None
        if not 0 < (event >= 0).mean() < (1 if fewest else _MOST_OF_THE_CLAIMS):
            return None
        numbers = np.unique(event, return_inverse=True)[1] - 1
        return cls(
            claims, np.split(numbers, np.cumsum([own.amounts.size for own in claims.lines])[:-1]), least
        )

    def obstacle(self, model: Model) -> str | None:
        """Why the model file leaves no room for them."""
        sections, names = model.file.dependence, set(map(fold, self._hit))
        if (
            sections.groups_of_lines
            or sections.waiting
            or (sections.multiplier and sections.multiplier.frequency_power)
            or ((chosen := sections.chosen()) and chosen[0] != "totals")
        ):
            return "[dependence] says how the claims arrive"
        for name, line in model.file.lines.items():
            if fold(name) in names and (
                line.components or line.summed_by_event or set(line.own_distributions) - _MOVED
            ):
                return f"line {name!r} has its own components, events or total"
            for key, law in (("frequency", line.frequency), ("severity", line.severity)):
                if fold(name) in names and law and (law.given or law.law):
                    return f"line {name!r} has a given `{key}`"
        splits = {fold(name): own.large_loss for name, own in model.file.lines.items()}
        usual = model.file.data and model.file.data.large_loss
        if any((splits.get(name) or usual) not in (None, "none") for name in names):
            return "`large_loss` gives the lines their components"
        ties = (pair for own in model.file.drivers.values() for pair in (own.counts or {}).items())
        if any(
            fold(line) in names for key, own in ties for line in (own if isinstance(own, dict) else [key])
        ):
            return "a driver is tied to their `counts`"
        return None

    def apart(self, model: Model) -> tuple[Model, Claims]:
        """With a component for each line that they hit, and its claims under that name."""
        declared, sections, lines = (
            {fold(name): name for name in model.file.lines},
            dict(model.file.lines),
            [],
        )
        first = max(
            (int(own.events.max()) + 1 for own in self.claims.lines if own.events is not None), default=0
        )
        for line, events in zip(self.claims.lines, self.events, strict=True):
            hit = events >= 0
            lines += [line.taken(~hit)] * (not hit.all())
            if hit.any():
                lines.append(
                    replace(line.taken(hit), name=f"{line.name}/{CATASTROPHE}", events=first + events[hit])
                )
                key = declared.get(fold(line.name), line.name)
                sections[key] = _split(sections.get(key, LineSection()), has_others=not hit.all())
        file = model.file.model_copy(update={"lines": sections})
        return replace(model, file=file), replace(self.claims, lines=tuple(lines))

    def with_sizes(
        self, lines: Mapping[str, Sequence[LineInput]], prior: TailPrior
    ) -> dict[str, list[LineInput]]:
        totals = self._counts.sum(axis=0)
        # Equal sizes have a spread all the same.
        average = Average.of(Sample.of(totals + 0.5, self.least), self.least, prior)
        sizes = {
            fold(f"{line.name}/{CATASTROPHE}"): EventSizes(
                average, self.least, totals.max(), own.sum() / totals[own > 0].sum()
            )
            for line, own in zip(self.claims.lines, self._counts, strict=True)
            if own.any()
        }
        return {
            name: [
                replace(leaf, sizes=sizes.get(fold(leaf.claims.name)) if leaf.claims else None)
                for leaf in own
            ]
            for name, own in lines.items()
        }

    def joined(self, model: Model, leaves: Sequence[LineInput], claims: Claims) -> Model:
        """With a group of the events and one of the other claims, unless the lines' totals are joined."""
        if model.file.dependence.chosen():
            return model
        hit, others = [own.name for own in leaves if own.sizes], [own for own in leaves if not own.sizes]
        fitted, groups = [own for own in others if own.claims], []
        if len(hit) > 1:
            rho = {"rho": self._rho}
            groups.append(
                GroupSection(name=_EVENTS, on="events", members=hit, model="gaussian", parameters=rho)
            )
        if len(fitted) > 1:
            shared = shares_events(fitted, claims) and not any(
                own.section.describes_more_than_a_claim for own in fitted
            )
            members = [own.name for own in fitted]
            groups.append(GroupSection(name=_ORDINARY, on="events" if shared else "totals", members=members))
        dependence = model.file.dependence.model_copy(
            update={"groups": groups + model.file.dependence.groups}
        )
        return replace(model, file=model.file.model_copy(update={"dependence": dependence}))

    def findings(self, obstacle: str | None) -> Findings:
        count, years, losses = self._counts.shape[1], self.claims.window.years, self._by_event(sums=True)
        share = losses.sum() / sum(float(own.amounts.sum()) for own in self.claims.lines)
        seen = (
            f"{count} catastrophe(s) in {years:.3g} years, of {self.least:,.0f} claims or more, hold "
            f"{share:.0%} of the losses and hit {listed(self._hit)}."
        )
        tables = {"catastrophes": self._rows(losses)}
        if obstacle:
            warning = (
                f"{seen} They are not modelled apart from other claims, because {obstacle}, so their tail is "
                'likely to be too light. Remove that, or set catastrophes = "none" in [data].'
            )
            return Findings(tables, (Staked(warning, share, tuple(map(stored_name, self._hit))),))
        said = f"{seen} They are modelled as events, in the component `{CATASTROPHE}`."
        if count >= _FEW_EVENTS:
            return Findings(tables, notes=(said,))
        warning = (
            f"{said} So few fix their frequency only to within {1 / math.sqrt(count):.0%}, and the size of a "
            "rare one comes mostly from the prior. Prefer a catastrophe model's `table` if you have one."
        )
        names = tuple(f"{stored_name(name)}/{CATASTROPHE}" for name in self._hit)
        return Findings(tables, (Staked(warning, 1 / math.sqrt(count), names),))

    @property
    def _hit(self) -> list[str]:
        return [line.name for line, own in zip(self.claims.lines, self.events, strict=True) if own.max() >= 0]

    @property
    def _counts(self) -> Floats:
        return self._by_event(sums=False)

    def _by_event(self, sums: bool) -> Floats:
        """Lines × events."""
        size, pairs = (
            max(int(own.max()) for own in self.events) + 2,
            zip(self.claims.lines, self.events, strict=True),
        )
        return floats([np.bincount(own + 1, line.amounts if sums else None, size)[1:] for line, own in pairs])

    @property
    def _rho(self) -> float:
        """The mean correlation of the log losses, drawn towards the usual one."""
        losses, total, weight = (
            self._by_event(sums=True),
            _WORTH_OF_USUAL * _USUAL_RHO,
            float(_WORTH_OF_USUAL),
        )
        pairs = [(a, b) for place, a in enumerate(losses) for b in losses[:place]]
        for logs in (np.log(floats([a, b])[:, a * b > 0]) for a, b in pairs):
            if logs.shape[1] > 3 and np.ptp(logs, axis=1).all():
                worth = (logs.shape[1] - 3) / len(pairs)
                total, weight = total + worth * float(np.corrcoef(logs)[0, 1]), weight + worth
        return round(min(max(total / weight, 0.0), 0.99), 4)

    def _rows(self, losses: Floats) -> list[dict[str, object]]:
        rows: list[dict[str, object]] = []
        for line, events, counts, sums in zip(
            self.claims.lines, self.events, self._counts, losses, strict=True
        ):
            for event in np.flatnonzero(counts).tolist():
                start = None if line.dates is None else line.dates[events == event].min().item()
                about = {"event": event + 1, "line": stored_name(line.name), "start": start}
                rows.append(about | {"claims": int(counts[event]), "amount": float(sums[event])})
        return rows


_MOVED = {"frequency", "severity", "parameter_risk"}
"""A line's keys that describe its other claims."""


def _split(line: LineSection, has_others: bool) -> LineSection:
    moved = {key: getattr(line, key) for key in line.own_distributions}
    components = {OF_THE_CLAIMS: ComponentSection().model_copy(update=moved)} if moved and has_others else {}
    components[CATASTROPHE] = ComponentSection()
    return line.model_copy(update=dict.fromkeys(moved) | {"components": components})
