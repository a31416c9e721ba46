"""What each stage depends on, so that its result can be used again while none of that changes.

Reading and calibrating keep their slow parts themselves, and a simulation keeps its parts of years.
"""

import functools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, ParamSpec, TypeVar

from lossweave._assembly.inputs import Inputs
from lossweave._cache import remembered
from lossweave._cache.codec import UnencodableError
from lossweave._evaluation import Results
from lossweave._findings import Findings
from lossweave._intake.text import file_digest
from lossweave._model.load import Model
from lossweave._stages.baseline import Baseline
from lossweave._stages.calibrate import Calibrated
from lossweave._stages.fit import Fitted, OwnFit
from lossweave._stages.measure import Measured
from lossweave._workers import Workers

P = ParamSpec("P")
R = TypeVar("R")

_ANALYSES = ("optimisation", "sensitivity", "uncertainty", "ruin", "projection", "gates")
_OTHER_CLAIMS = re.compile(r"\b(path|query|connection)\b")


def reusing(stage: Callable[P, R], depends_on: Callable[P, Any]) -> Callable[P, R]:
    @functools.wraps(stage)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        return remembered(stage.__name__, lambda: depends_on(*args, **kwargs), lambda: stage(*args, **kwargs))

    return call


def of_fit(model: Model, inputs: Inputs, known: Mapping[str, OwnFit]) -> Any:
    claims, series = inputs.claims, [(name, driver.series) for name, driver in model.file.drivers.items()]
    events = [
        (own.plan.name, own.plan.members, own.events.frequency, own.events.hits)
        for own in inputs.groups
        if own.events
    ]
    return (
        model.file.data,
        inputs.lines,
        claims and (claims.window, claims.period_totals, claims.valuation),
        dict(known),
        events,
        series,
        model.risks,
        model.file.includes_parameter_risk,
    )


def of_shown(model: Model, inputs: Inputs) -> Any:
    return model.file.data, inputs.lines, inputs.claims


def of_measure(inputs: Inputs, fitted: Fitted) -> Any:
    period_totals = inputs.claims and inputs.claims.period_totals
    return _groups(inputs), period_totals, replace(fitted.central, own={}), inputs.sheet.reserves


def of_check(inputs: Inputs, fitted: Fitted, measured: Measured) -> Any:
    events = [own.events for own in fitted.events.values()]
    return _groups(inputs), inputs.claims is None, fitted.risks + fitted.others, events, measured.evidence


def of_assess(model: Model, calibrated: Calibrated, results: Results, workers: Workers) -> Any:
    return (
        model.file.aggregation,
        model.file.risk,
        calibrated.position,
        calibrated.requests,
        calibrated.achieved,
    )


def _groups(inputs: Inputs) -> Any:
    return [(own.plan, own.section, own.within) for own in inputs.groups]


def analysis(stage: Callable[[Baseline], Findings], section: str) -> Callable[[Baseline], Findings]:
    """It is not shown the other analyses' sections, so cannot depend on them."""
    kept = reusing(stage, _of_analysis)

    @functools.wraps(stage)
    def call(baseline: Baseline) -> Findings:
        model = baseline.model
        # A company's stresses show what they do to its plan.
        shown = {section, *["projection"] * bool(section == "sensitivity" and model.file.company)}
        file = model.file.model_copy(update={other: None for other in _ANALYSES if other not in shown})
        return kept(replace(baseline, prepared=replace(baseline.prepared, model=replace(model, file=file))))

    return call


def _of_analysis(baseline: Baseline) -> Any:
    return of_whole_model(baseline.model, baseline.prepared.inputs), baseline.prepared.fitted.is_predictive


def of_whole_model(model: Model, inputs: Inputs) -> Any:
    """A stress can name any file, so every text in the model that is a file's name counts as one."""
    if (section := model.file.sensitivity) and _OTHER_CLAIMS.search(str(section.stresses)):
        raise UnencodableError("What a pattern, a URL or a query gives is not known until it is read.")
    files = {text: digest for text in _texts(model.document) if (digest := file_digest(model.folder / text))}
    return (
        dict(model.file) | {"runs": None},
        model.left_out,
        model.replaced,
        model.risks,
        dict(inputs.digests),
        files,
    )


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(part)
