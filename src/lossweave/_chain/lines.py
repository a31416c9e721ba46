"""Lines as values: the user's own, and those that are fitted to claims."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from lossweave._assembly.lines import LineInput
from lossweave._assembly.resolving import leaf_table
from lossweave._chain.link import Link, Linked, given
from lossweave._findings import Findings
from lossweave._intake.labels import fold
from lossweave._model.lines import ComponentSection
from lossweave._model.load import model_from_mapping
from lossweave._portfolio import Leaf
from lossweave._stages.fit import OwnFit
from lossweave.distributions import Amount, Count
from lossweave.errors import InputError


class Line:
    """A line of business. It takes the keys of `[lines.NAME]`, with distributions as objects or as tables.

    >>> from lossweave.distributions import Lognormal, Poisson
    >>> Line(frequency=Poisson(2), severity=Lognormal(10, 1), limit=1e6).frequency
    Poisson(mean=2.0)
    """

    frequency: Count | None
    severity: Amount | None
    """The central model's severity. Only its claims from `threshold` are modelled."""
    total: Any
    """The distribution of the annual total, where that is given in place of frequency and severity."""
    threshold: float
    components: Mapping[str, "Line"]

    def __init__(self, frequency: Any = None, severity: Any = None, **keys: Any) -> None:
        parts = {name: table_of(own) for name, own in keys.pop("components", {}).items()}
        self._keys = given(frequency=frequency, severity=severity, components=parts or None, **keys)
        try:
            section = model_from_mapping({"lines": {"x": self._keys}}).file.lines["x"]
        except InputError as error:
            raise InputError(str(error).replace("lines.x.", "Line: ").replace("lines.x", "Line")) from None
        self._describe(section)
        self._is_complete = all(own.is_complete(True) for own in section.components.values() or [section])
        self.components = {name: Line(**own) for name, own in parts.items()}

    @property
    def _is_plain(self) -> bool:
        has_laws = self.total or (self.frequency and self.severity)
        return bool(has_laws) and not {"claims_per_event", "chance_of_loss"} & self._keys.keys()

    def _describe(self, section: ComponentSection) -> None:
        count, claim, total = section.frequency or section.event_frequency, section.severity, section.total
        self.frequency, self.severity = count.law if count else None, claim.law if claim else None
        self.total, self.threshold = total.law if total else None, section.threshold or 0.0

    def __repr__(self) -> str:
        parts = given(frequency=self.frequency, severity=self.severity, total=self.total)
        said = [f"{key}={_brief(own)}" for key, own in parts.items()]
        return f"Line({', '.join(said + [f'components={list(self.components)}'] * bool(self.components))})"


class FittedLine(Line):
    """It remembers its claims, from which dependence and parameter risk are estimated."""

    def __init__(self, link: Link, name: str, fits: Mapping[str, OwnFit]) -> None:
        self._link, self._name, self._fits = link, name, fits
        written = link.model.document.get("lines", {})
        self._key = next((own for own in written if fold(own) == fold(self._leaves[0].keys[1])), None)
        self._keys = written[self._key] if self._key else {}
        self.frequency = self.severity = self.total = None
        self.threshold, self.components = 0.0, {}
        for leaf in (own for own in self._leaves if own.name in fits):
            line, (fit, _) = self if len(leaf.keys) == 2 else Line(), fits[leaf.name]
            claims = link.preparation.claims
            if leaf.section.total or (leaf.claims and claims and claims.period_totals):
                line.total = fit.severity.law
            else:
                line.frequency, line.severity = fit.frequency.law if fit.frequency else None, fit.severity.law
                line.threshold = fit.threshold
            if line is not self:
                line._keys = given(frequency=line.frequency, severity=line.severity, total=line.total)
                line._keys |= given(threshold=line.threshold or None)
                self.components = {**self.components, leaf.keys[-1]: line}

    @property
    def _leaves(self) -> Any:
        return self._link.preparation.inputs.by_line[self._name]

    def _detached(self) -> Any:
        """With every parameter filled in, to stand beside lines that are of other claims."""
        if risk := self._leaves[0].risk:
            return risk
        with self._link.working():
            tables = {own.name: leaf_table(own) for own in self._link.preparation.fitted.risks}
        parts = {own.keys[-1]: tables[own.name] for own in self._leaves}
        return {"components": parts} if len(self._leaves[0].keys) > 2 else tables[self._name]


class Marginals(Linked, dict[str, Line]):
    """Lines by their names. Any mapping of names to lines will do in its place."""

    _stage = "fit"

    @classmethod
    def _of(cls, link: Link) -> "Marginals":
        found = cls()
        found._reach(link)
        found.update(
            {name: FittedLine(link, name, own) for name, own in link.preparation.fits_by_line.items()}
        )
        return found

    @property
    def _findings(self) -> Findings:
        """Lines may have been added or replaced since."""
        link = link_of(self)
        with link.working():
            return link.preparation.findings_until("fit")

    def _frames(self) -> dict[str, pd.DataFrame]:
        link = link_of(self)
        with link.working():
            fitted = link.preparation.fitted
        rows = {
            leaf.name: {
                "claims a year": leaf.expected_claims if leaf.has_claims else None,
                "frequency": _brief(fit.frequency.law) if fit and fit.frequency and leaf.has_claims else None,
                "severity or total": _brief(fit.severity.law) if fit else None,
                "mean loss": leaf.mean,
            }
            for leaf, fit in ((own, fitted.fits.get(own.name)) for own in fitted.risks)
        }
        return {"For the coming year": pd.DataFrame.from_dict(rows, orient="index")}

    __repr__ = dict.__repr__


def table_of(line: Any) -> Any:
    """As a model's dictionary has it."""
    if isinstance(line, FittedLine):
        return line._detached()
    if not isinstance(line, Line | Mapping | Leaf):
        raise InputError(f"A line must be a Line, or a dictionary of its keys, not a {type(line).__name__}.")
    return line._keys if isinstance(line, Line) else line


def link_of(marginals: Mapping[str, Any], claims: Link | None = None) -> Link:
    """The model that has exactly these lines. By default its claims are those of the first fitted one."""
    if isinstance(marginals, Marginals) and not (marginals or marginals._link.preparation.inputs.by_line):
        return marginals._link  # Of reserves alone.
    if not isinstance(marginals, Mapping) or not marginals:
        kind = "an empty one" if isinstance(marginals, Mapping) else f"a {type(marginals).__name__}"
        raise InputError(
            f"`marginals` must be a mapping of names to lines, such as fit_marginals gives, not {kind}."
        )
    fitted = {
        name: own for name, own in marginals.items() if isinstance(own, FittedLine) and own._name == name
    }
    base = next(
        (own._link for own in fitted.values() if not claims or own._link.source is claims.source), claims
    )
    if base is None:
        return Link.of({"lines": {name: table_of(own) for name, own in marginals.items()}})
    own = {name: line for name, line in fitted.items() if line._link.source is base.source}
    known = base.preparation.inputs.by_line
    is_whole = own.keys() == marginals.keys() == known.keys() and "fitted" in vars(base.preparation)
    if is_whole and all(line._link is base for line in own.values()):
        return base
    written = {
        (own[name]._key or name) if name in own else name: own[name]._keys if name in own else table_of(line)
        for name, line in marginals.items()
        if name not in own or own[name]._key
    }
    left_out, replaced = _without_their_claims(marginals, own, base.source.preparation.inputs.by_line)
    model = base.model.rewritten({**base.model.document, "lines": written})
    listed = base.model.listed if written.keys() == base.model.file.lines.keys() else ()
    model = replace(model, left_out=left_out, replaced=replaced, listed=listed)
    with base.working():
        fits = {name: line._fits for name, line in own.items()}
        return base.leading_to(base.preparation.of_model(model, fits))


def _without_their_claims(
    marginals: Mapping[str, Any], fitted: Collection[str], lines: Mapping[str, Sequence[LineInput]]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The lines whose claims are left out, and those whose claims only show how they move with the others."""
    others, left_out, replaced = {fold(name): own for name, own in marginals.items()}, [], []
    for name, leaves in ((name, own) for name, own in lines.items() if name not in fitted):
        line = others.get(fold(name))
        line = Line(**line) if isinstance(line, Mapping) else line
        if type(line) is Line and not (line._is_complete or line.components):
            continue  # What it leaves open is fitted to them.
        if type(line) is Line and line._is_plain and len(leaves) == 1:
            replaced.append(name)
        elif type(line) is not Line or line._is_complete:
            left_out.append(leaves[0].keys[1])
    return tuple(left_out), tuple(replaced)


def _brief(law: object) -> str:
    return text if len(text := repr(law)) < 80 else f"{type(law).__name__}(...)"
