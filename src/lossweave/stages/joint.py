"""The lines together with what joins them: how to add them up exactly, draw them, and write them down."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from lossweave.aggregation import (
    Book,
    BookTotal,
    ClaimSampler,
    ComonotoneTotal,
    CopulaCounts,
    EventSampler,
    MultipliedSampler,
    MultipliedTotal,
    Multiplier,
    Sampler,
    Total,
    TotalSampler,
)
from lossweave.aggregation.copula_counts import MOST_VALUES, likely_values
from lossweave.copulas import Comonotone, Copula, Gaussian, Independence, OneParameterCopula
from lossweave.count_models import CountModel
from lossweave.dependence import EventCounts, Events
from lossweave.distributions.counts.poisson import Poisson
from lossweave.errors import InputError
from lossweave.model.copulas import copula_table
from lossweave.model.dependence import On
from lossweave.model.families import describe
from lossweave.stages.lines import Line


@dataclass(frozen=True, eq=False)
class Joint:
    fitted_lines: tuple[Line, ...]
    on: On
    model: Copula | CountModel
    events: Events | None = None
    multiplier: Multiplier | None = None

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        """As fitted, except under a count model that does not keep their counts."""
        if not isinstance(self.model, CountModel) or self.model.keeps_marginals:
            return self.fitted_lines
        pairs = zip(self.fitted_lines, self.model.marginals, strict=True)
        return tuple(replace(line, frequency=count) if line.frequency else line for line, count in pairs)

    @property
    def is_independent(self) -> bool:
        """Apart from any multiplier."""
        return self.events is None and self._copula_is_independence

    @property
    def drives_counts(self) -> bool:
        return self.multiplier is not None and self.multiplier.frequency_power > 0

    @property
    def can_be_drawn(self) -> bool:
        return not isinstance(self.model, CountModel) or self.model.defect is None

    @property
    def draws_claims(self) -> bool:
        return self.on != "totals" or self.is_independent

    def refuse_undriven_counts(self) -> None:
        if self.drives_counts and not (
            self.is_independent and all(isinstance(line.frequency, Poisson) for line in self.lines)
        ):
            raise InputError(
                "dependence.multiplier.frequency_power needs Poisson lines that are otherwise "
                "independent. Give "
                'each line frequency = "poisson", and [dependence.totals] model = "independence".'
            )

    def line_totals(self, by_recursion: bool) -> dict[str, Total]:
        """Empty where only simulation gives them."""
        if self.drives_counts:
            return {}
        own = {
            line.name: BookTotal(Book((line.compound,), by_recursion=True)) if by_recursion else line.total
            for line in self.lines
        }
        return {name: self._multiplied(total) for name, total in own.items()}

    def exact_total(self, by_recursion: bool) -> tuple[Total | None, str]:
        """The book's total where it can be computed, and why it can or cannot."""
        if self.drives_counts:
            return None, "the multiplier drives claim numbers too"
        total, reason = self._unmultiplied_total(by_recursion)
        return total and self._multiplied(total), reason

    def sampler(self) -> Sampler:
        compounds = {line.name: line.compound for line in self.lines}
        inner: Sampler
        if self.events is not None and isinstance(self.model, Copula):
            inner = EventSampler(
                ClaimSampler(compounds, Independence()), list(compounds), self.events, self.model
            )
        elif not self.draws_claims and isinstance(self.model, Copula):
            inner = TotalSampler({line.name: line.total.law for line in self.lines}, self.model)
        else:
            inner = ClaimSampler(compounds, self.model)
        return MultipliedSampler(inner, compounds, self.multiplier) if self.multiplier else inner

    def resolved(self) -> dict[str, Any]:
        """The `lines` and `dependence` of a model file that gives this joint law without any data."""
        lines = {line.name: line.resolved() for line in self.fitted_lines}
        names, section = list(lines), dict[str, Any]()
        if self.events is not None:
            kinds = zip(self.events.hits, self.events.probabilities.tolist(), strict=True)
            hits = [
                {"lines": [name for name, is_hit in zip(names, hit, strict=True) if is_hit], "probability": p}
                for hit, p in kinds
            ]
            section = {"frequency": describe(self.events.frequency), "hits": hits}
            names = [names[row] for row in self.events.lines]
            for name in names:
                del lines[name]["frequency"]
        if isinstance(self.model, CountModel):
            section = {"model": self.model.family, "parameters": self.model.parameters()}
            section |= {} if self.can_be_drawn else {"if_inadmissible": "allow"}
        elif section or not isinstance(self.model, Independence):
            section = copula_table(self.model, names) | section
        dependence: dict[str, Any] = {self.on: section} if section else {}
        if self.multiplier:
            dependence["multiplier"] = {
                "distribution": describe(self.multiplier.law),
                "frequency_power": self.multiplier.frequency_power,
            }
        return {"lines": lines, "dependence": dependence}

    @cached_property
    def _copula_is_independence(self) -> bool:
        model = self.model
        if isinstance(model, Gaussian):
            return int((model.rho != 0).sum()) == len(model.rho)
        if isinstance(model, OneParameterCopula):
            return (
                model == replace(model, theta=model.at_strength(0.0, model.dimension).theta)
                and not model.kendall()
                and not model.corners().any()
            )
        return isinstance(model, Independence)

    def _unmultiplied_total(self, by_recursion: bool) -> tuple[Total | None, str]:
        model, compounds = self.model, tuple(line.compound for line in self.lines)
        counts = [compound.frequency for compound in compounds]
        if self.is_independent:
            reason = "the lines are independent" if len(compounds) > 1 else "there is one line"
            return BookTotal(Book(compounds, by_recursion=by_recursion)), reason
        if isinstance(model, CountModel):
            reason = (
                f"the {model.family} model has {'a' if model.has_pgf else 'no'} joint generating function"
            )
            return BookTotal(Book(compounds, model)) if model.has_pgf else None, reason
        if self.events is not None and self._copula_is_independence:
            return BookTotal(
                Book(compounds, EventCounts(self.events, counts))
            ), "an event's amounts are independent"
        if self.on == "totals" and (
            isinstance(model, Comonotone) or (isinstance(model, Gaussian) and (model.rho == 1).all())
        ):
            return ComonotoneTotal(
                [line.total for line in self.lines]
            ), "the quantiles of comonotone totals add up"
        if self.on != "counts" or len(counts) > 2 or model.accuracy:
            where = {
                "counts": f"the counts of {len(counts)} lines",
                "totals": "totals",
                "events": "an event's amounts",
            }
            return None, f"a copula on {where[self.on]} has no transform that FFT could use"
        if max(likely_values(count).size for count in counts) > MOST_VALUES:
            return (
                None,
                f"the two counts' joint probabilities are too many, at over {MOST_VALUES} values each",
            )
        pair = CopulaCounts(model, (counts[0], counts[1]))
        return BookTotal(Book(compounds, pair)), "the two counts' joint probabilities are known"

    def _multiplied(self, total: Total) -> Total:
        return MultipliedTotal(total, self.multiplier) if self.multiplier else total
