"""Check: whether any joint distribution of the fitted lines has the dependence asked for."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lossweave.arrays import Floats
from lossweave.dependence import (
    TITLES,
    Margin,
    Measure,
    Pair,
    conflicting_rows,
    index_pairs,
    is_positive_semidefinite,
    least_eigenvalue,
    uses_ranks,
)
from lossweave.errors import InadmissibleError, InputError
from lossweave.model.dependence import Dependence, On
from lossweave.model.load import Model
from lossweave.stages.findings import Findings, listed
from lossweave.stages.fit import Fitted
from lossweave.stages.lines import Line
from lossweave.stages.measure import Measured
from lossweave.stages.progress import announce
from lossweave.stages.read import Inputs

ROUNDING = 1e-6
"""A target this close to a bound is taken to be on it."""
_MOST_SHOWN = 10


@dataclass(frozen=True, eq=False)
class Request:
    """The dependence asked for, and the marginals that it must hold between."""

    on: On
    section: Dependence
    measure: Measure
    target: Floats | None
    """None where only the copula's parameters are given."""
    is_estimated: bool
    names: list[str]
    pairs: Mapping[tuple[int, int], Pair]

    @property
    def may_repair(self) -> bool:
        return self.section.if_inadmissible == "repair" or (
            self.section.if_inadmissible is None and self.is_estimated
        )

    def refusal(self, reasons: list[str]) -> InadmissibleError:
        cure = f'Change dependence.{self.on}.matrix, or set if_inadmissible = "repair" to use a near one.'
        if self.section.if_inadmissible == "allow":
            cure = f'"allow" does not help: no copula gives this target. {cure}'
        more = [f"... and {len(reasons) - _MOST_SHOWN} more."] if len(reasons) > _MOST_SHOWN else []
        return InadmissibleError("\n".join([*reasons[:_MOST_SHOWN], *more, cure]))


@dataclass(frozen=True, eq=False)
class Checked:
    request: Request | None
    """None where the lines are independent."""
    findings: Findings


def check(model: Model, inputs: Inputs, fitted: Fitted, measured: Measured) -> Checked:
    announce("Checking dependence")
    chosen = model.file.dependence.chosen()
    on, section = chosen or ("totals", Dependence())
    if section.model == "independence" or len(fitted.lines) < 2 or not (chosen or inputs.claims):
        return Checked(None, Findings())

    is_estimated = inputs.target is None and inputs.latent is None
    measure = section.measure or ("kendall" if inputs.target is None else "pearson")
    target, warnings = inputs.target, list[str]()
    if is_estimated:
        if inputs.claims is None:
            raise InputError(f"dependence.{on}: there are no claims to estimate from. Give `matrix`.")
        target, warnings = _estimated(measured.matrices[on, measure], fitted.names)
        if not target.any():
            return Checked(None, Findings(warnings=tuple(warnings)))
    elif target is not None and measure != "covariance_coefficient":
        check_correlations(target, f"dependence.{on}.matrix")

    margins = [_margin(line, on, measure) for line in fitted.lines]
    pairs = {(i, j): Pair(margins[i], margins[j], measure) for i, j in index_pairs(len(margins))}
    request = Request(on, section, measure, target, is_estimated, fitted.names, pairs)
    if target is not None and not request.may_repair and (reasons := impossibilities(request, target)):
        raise request.refusal(reasons)
    return Checked(request, Findings(warnings=tuple(warnings)))


def check_correlations(matrix: Floats, place: str) -> None:
    if (np.abs(matrix) > 1).any():
        worst = matrix.flat[np.nanargmax(np.abs(matrix))]
        raise InputError(
            f"{place} holds {worst:g}, but a correlation lies between -1 and 1. Write 30% as 0.3."
        )
    if (np.abs(np.diag(matrix) - 1) > ROUNDING).any():
        raise InputError(f"{place} must have 1 on its diagonal.")


def is_attainable(pair: Pair, target: float) -> bool:
    return pair.attainable[0] - ROUNDING <= target <= pair.attainable[1] + ROUNDING


def impossibilities(request: Request, target: Floats) -> list[str]:
    """Proofs that no joint distribution has the target."""
    title, names = TITLES[request.measure], request.names
    reasons = [
        f"No distribution has a {title} of {target[i, j]:.6g} between the {request.on} of {names[i]!r} and "
        f"{names[j]!r}: their attainable range is [{pair.attainable[0]:.6f}, {pair.attainable[1]:.6f}]."
        for (i, j), pair in request.pairs.items()
        if not is_attainable(pair, target[i, j])
    ]
    # Each of these measures is a correlation between functions of the lines, or a multiple of one.
    correlations = np.eye(len(names))
    for (i, j), pair in request.pairs.items():
        correlations[i, j] = correlations[j, i] = target[i, j] / pair.unit
    if not reasons and not is_positive_semidefinite(correlations):
        rows = conflicting_rows(correlations)
        reasons.append(
            f"No distribution has these values of {title} among {listed(names[row] for row in rows)}: each "
            "pair "
            "is attainable, but their matrix is not positive semi-definite (its least eigenvalue is "
            f"{least_eigenvalue(correlations[np.ix_(rows, rows)]):.3g})."
        )
    return reasons


def _estimated(matrix: Floats, names: list[str]) -> tuple[Floats, list[str]]:
    unknown = [(names[i], names[j]) for i, j in index_pairs(len(names)) if np.isnan(matrix[i, j])]
    if not unknown:
        return np.nan_to_num(matrix), []
    which = "the lines"
    if not np.isnan(matrix).all():
        which = "; ".join(map(listed, unknown[:3])) + (
            f" and {len(unknown) - 3} more pairs" if len(unknown) > 3 else ""
        )
    warning = (
        f"The claims say too little about the dependence between {which}, so it is taken as 0. "
        "That understates capital if they move together; give a `matrix` in [dependence.totals]."
    )
    return np.nan_to_num(matrix), [warning]


def _margin(line: Line, on: On, measure: Measure) -> Margin:
    margin = Margin.of(line.compound.frequency if on == "counts" else line.annual_loss)
    if not (uses_ranks(measure) or margin.is_constant or margin.has_usable_variance):
        why = "is infinite" if np.isinf(margin.moments.variance) else "comes from years too rare to compute"
        raise InputError(
            f"dependence.{on}.measure: line {line.name!r} has no {TITLES[measure]} with another, because its "
            f'variance {why}. Use measure = "kendall" or "spearman", or give the line a `limit`.'
        )
    return margin
