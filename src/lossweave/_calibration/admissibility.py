"""Whether any joint distribution of a group's members has the dependence asked for."""

import numpy as np

from lossweave._arrays import Bools, Floats, floats
from lossweave._calibration.request import Request
from lossweave._dependence import Pairs, conflicting_rows, least_eigenvalue
from lossweave._dependence.matrices import broken_triangle, is_positive_semidefinite
from lossweave._wording import listed

_ROUNDING = 1e-6
"""A target this close to a bound is taken to be on it."""
_BOUND_ERROR = 5e-4


def attainable(pairs: Pairs, target: Floats) -> Bools:
    lower, upper = pairs.attainable
    # Bounds are exact between counts. Elsewhere they are numerical, and prove nothing within their error.
    discrete = np.array([margin.tied.all() for margin in pairs.margins])
    slack = np.where(np.outer(discrete, discrete), _ROUNDING, _BOUND_ERROR) * pairs.units
    return floats(np.maximum(lower - target, target - upper)) <= slack


def impossibilities(request: Request, target: Floats) -> list[str]:
    """Proofs that no joint distribution has the target."""
    pairs, quantities = request.pairs, "amounts" if request.plan.on == "events" else request.plan.on
    (lower, upper), outside = pairs.attainable, np.triu(~attainable(pairs, target), 1)
    for row in (
        row for pair in np.argwhere(outside).tolist() for row in pair if pairs.margins[row].is_constant
    ):
        return [
            f"The {quantities} of {request.names[row]!r} never vary (a line given by its total has no "
            "count), so its "
            f"{request.title} with any other line can only be 0."
        ]
    if outside.any():
        return [
            f"No distribution has a {request.title} of {target[i, j]:.6g} between the {quantities} of "
            f"{request.between((i, j))}: their attainable range is [{lower[i, j]:.6f}, {upper[i, j]:.6f}]."
            for i, j in np.argwhere(outside).tolist()
        ]

    def refusal(rows: list[int], why: str) -> list[str]:
        lines = listed(request.names[row] for row in rows)
        return [
            f"No distribution has these values of {request.title} among {lines}: each pair is attainable, "
            f"but {why}."
        ]

    # Each of the measures is a correlation between functions of the lines, or a multiple of one.
    correlations = np.where(np.eye(len(target), dtype=bool), 1.0, target / pairs.units)
    if not is_positive_semidefinite(correlations):
        rows = conflicting_rows(correlations)
        least = least_eigenvalue(correlations[np.ix_(rows, rows)])
        return refusal(
            rows, f"their matrix is not positive semi-definite (its least eigenvalue is {least:.3g})"
        )
    untied = [row for row, margin in enumerate(pairs.margins) if margin.chance_of_tie < 1e-9]
    if request.measure == "kendall" and (three := broken_triangle(correlations[np.ix_(untied, untied)])):
        return refusal(
            [untied[row] for row in three], "three taus add up to -1 or more, also with one line reversed"
        )
    return []
