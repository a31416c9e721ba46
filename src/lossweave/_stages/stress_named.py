"""Users' own stresses: the model with some keys changed, read, fitted and calibrated again."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, get_args

from lossweave._assembly import resolving
from lossweave._assembly.company import insurer_of
from lossweave._assembly.programme import with_treaties
from lossweave._findings import Findings
from lossweave._locations import redacted
from lossweave._model.load import Model, as_override, blaming, split_override
from lossweave._model.messages import dotted
from lossweave._portfolio import Risk
from lossweave._portfolio.group import On
from lossweave._progress import announce
from lossweave._sensitivity.scenarios import Scenario
from lossweave._stages.baseline import Baseline
from lossweave._stages.prepared import Prepared
from lossweave._stages.stress_moves import (
    holding_families,
    is_in_a_fit,
    moves_a_fit,
    resolved_with_sections,
    with_moves,
)
from lossweave.errors import InputError, suggestion

_OPEN_TO_STRESS: tuple[str, ...] = ("data", "lines", "dependence", "drivers", "treaties")
_OPEN_TO_STRESS += ("reserves", "assets", "reinsurers", "company", "projection")
_PLACES = {f"dependence.{on}" for on in get_args(On)}
_GROUPS = "dependence.groups"


def check_stresses(model: Model) -> None:
    """Refuses keys and values that are wrong, as far as that shows before the fit. This takes no time."""
    for name, changes in model.file.sensitivity.stresses.items() if model.file.sensitivity else ():
        with blaming("sensitivity", "stresses", name):
            overrides = list(_overrides(changes))
            _stressed(model, [own for own in overrides if not is_in_a_fit(own, model)])
    for name, reverse in model.file.sensitivity.reverse.items() if model.file.sensitivity else ():
        with blaming("sensitivity", "reverse", name):
            for change in (own for end in reverse.between for own in _overrides({reverse.key: end})):
                _stressed(model, [change] * (not is_in_a_fit(change, model)))


class NamedStress(NamedTuple):
    scenario: Scenario
    warnings: list[str]
    """Those that the model itself does not have."""
    resolved: dict[str, Any] | None
    """The same stress on the resolved model, where it can be written."""
    prepared: Prepared


def named_stresses(baseline: Baseline) -> Iterator[NamedStress]:
    base, section = baseline.prepared, baseline.model.file.sensitivity
    assert section is not None
    for done, (name, written) in enumerate(section.stresses.items()):
        announce("Preparing stresses", done, len(section.stresses))
        with blaming("sensitivity", "stresses", name):
            overrides = list(_overrides(written))
            prepared = stressed_by(baseline, overrides)
        new = [text for text in prepared.findings.warnings if text not in base.findings.warnings]
        changes, of_plan = (
            _resolved_changes(base, prepared),
            any(own.startswith("projection") for own in overrides),
        )
        if of_plan and not (base.model.file.company and base.model.file.projection):
            raise InputError(
                f"{dotted(['sensitivity', 'stresses', name])}: a stress of `projection` shows only with it "
                "and [company]."
            )
        is_idle = changes == {} and not of_plan
        warnings = [f"Stress {name!r}: {text}" for text in new + ["It changes nothing."] * is_idle]
        detail = written.get("note") or redacted("; ".join(overrides))
        scenario = Scenario(name, "stress", prepared.calibrated.position, detail)
        yield NamedStress(scenario, warnings, {"note": detail} | changes if changes else None, prepared)


def _stressed(model: Model, overrides: Sequence[str]) -> Model:
    stressed = _with_room_for(overrides, model).overridden(overrides)
    return replace(
        stressed, file=stressed.file.model_copy(update={"sensitivity": None, "optimisation": None})
    )


def stressed_by(baseline: Baseline, overrides: Sequence[str]) -> Prepared:
    return _sharing_leaves(_applied(baseline, overrides), baseline.prepared)


def _applied(baseline: Baseline, overrides: Sequence[str]) -> Prepared:
    """Fitted parameters are set last, on the resolved model: a new fit would move the others to undo them."""
    moves = [own for own in overrides if moves_a_fit(own, baseline.model)]
    others = [own for own in overrides if own not in moves]
    fitted = base = baseline.prepared
    if any(split_override(own)[0][0] != "treaties" for own in others):
        fitted = baseline.prepare(_stressed(base.model, holding_families(overrides, base) + others))
    elif others:
        fitted = replace(base, model=_stressed(base.model, others))
        fitted = _with_treaties(fitted, fitted)
    if not moves:
        return fitted
    moved = baseline.prepare(with_moves(moves, others, fitted))
    findings = Findings.merged([Findings(warnings=fitted.findings.warnings), moved.findings])
    return _with_treaties(replace(moved, findings=findings), fitted)


def _with_treaties(prepared: Prepared, source: Prepared) -> Prepared:
    """Those of `source`, which knows how the claims fell into events, as a resolved model does not."""
    position, found = with_treaties(
        prepared.calibrated.whole, source.model.file.treaties, source.inputs.lines
    )
    calibrated = replace(prepared.calibrated, insurer=insurer_of(source.model, source.inputs, position))
    findings = Findings.merged([prepared.findings, Findings(sections={"treaties": []}), found])
    return replace(prepared, calibrated=calibrated, findings=findings)


def _resolved_changes(base: Prepared, stressed: Prepared) -> dict[str, Any] | None:
    """The tables of the resolved model that differ. These mean the same without the claims.

    None where no stress could say it: a line or driver is gone, or the lines' order or the year has moved.
    """
    old, new, dependence = _written(base), _written(stressed), {*_PLACES, _GROUPS}
    changes = {key: value for key, value in new.items() if old.get(key) != value}
    if any(old.get(key) != new.get(key) for key in dependence):
        if _GROUPS in old or _GROUPS in new:  # The whole list takes the place of any section too.
            changes |= {_GROUPS: []} | {key: own for key, own in new.items() if key in dependence}
        elif not _PLACES & new.keys():
            changes["dependence.totals"] = {"model": "independence"}
    names = list(base.inputs.by_line)
    is_whole = old.keys() - dependence <= new.keys() and list(stressed.inputs.by_line)[: len(names)] == names
    return changes if is_whole and "first_month" not in changes else None


def _written(prepared: Prepared) -> dict[str, Any]:
    """The resolved model, as the keys of a stress that would set each of its tables."""
    written: dict[str, Any] = {"treaties": []}
    for section, content in resolved_with_sections(prepared).items():
        if isinstance(content, Mapping):
            written |= {dotted([section, name]): table for name, table in content.items()}
        else:
            written[section] = content
    return written


def _sharing_leaves(stressed: Prepared, base: Prepared) -> Prepared:
    """With the base's own objects for unchanged lines, whose distributions are computed already."""
    insurer, old, new = stressed.calibrated.insurer, _leaf_tables(base), _leaf_tables(stressed)
    known, portfolio = (
        {leaf.name: leaf for leaf in base.calibrated.whole.portfolio.marginals},
        insurer.position.portfolio,
    )
    same: dict[Risk, Risk] = {
        own: known[own.name]
        for own in portfolio.marginals
        if own.name in new and old.get(own.name) == new[own.name]
    }
    if all(own is other for own, other in same.items()):
        return stressed
    insurer = replace(insurer, position=replace(insurer.position, portfolio=portfolio.with_risks(same)))
    return replace(stressed, calibrated=replace(stressed.calibrated, insurer=insurer))


def _leaf_tables(prepared: Prepared) -> dict[str, Any]:
    leaves = prepared.calibrated.whole.portfolio.marginals[: len(prepared.inputs.lines)]
    return {
        leaf.name: (resolving.leaf_table(leaf), leaf.renewal and leaf.renewal.is_stationary)
        for leaf in leaves
    }


def _overrides(changes: Mapping[str, Any]) -> Iterator[str]:
    """As `--set` takes them. A whole path in quotes replaces what is there; nested keys change their part."""
    for key, value in changes.items():
        if key == "note":
            continue
        if (section := key.partition(".")[0]) not in _OPEN_TO_STRESS:
            raise InputError(f"a stress cannot change `{section}`. {suggestion(section, _OPEN_TO_STRESS)}")
        yield from _nested([key], value) if key == section else [as_override(key, value)]


def _nested(keys: list[str], value: Any) -> Iterator[str]:
    # Another family has other parameters, and chances add up to 1, so such a table replaces the old.
    if isinstance(value, Mapping) and value and "family" not in value and keys[-1] != "claims_per_event":
        for key, item in value.items():
            yield from _nested([*keys, str(key)], item)
    else:
        yield as_override(dotted(keys), value)


def _with_room_for(overrides: Sequence[str], model: Model) -> Model:
    """A section joins all the lines, so another section, or a whole list of groups, takes its place."""
    paths = [split_override(own)[0] for own in overrides]
    named = {dotted(keys[:2]) for keys in paths} & _PLACES
    if not named and _GROUPS not in map(dotted, paths):
        return model
    tables = model.document.get("dependence", {}).items()
    kept = {key: table for key, table in tables if f"dependence.{key}" not in _PLACES - named}
    return replace(model, document={**model.document, "dependence": kept})
