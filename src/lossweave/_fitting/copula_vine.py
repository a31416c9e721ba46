"""Fitting a vine: pyvinecopulib selects its structure, and each link's family by BIC."""

import math
from collections.abc import Iterable

import numpy as np

from lossweave._arrays import Floats
from lossweave._fitting.copula_fit import CopulaFit
from lossweave._fitting.copula_sample import RankSample
from lossweave.copulas import Vine
from lossweave.copulas.vine import LINKS, vine_library

_FEWEST_ROWS, _MOST_ROWS = 10, 5000
_MOST_TREES = 6
_MOST_LINES_UNASKED, _ROWS_UNASKED, _CLEAR_GAIN = 7, 100, 3.5


def better_vine(sample: RankSample, elliptical: str) -> CopulaFit | None:
    """The vine, if by BIC it clearly beats one whose links are those of that elliptical family."""
    complete = sample.present.all(axis=1)
    if not 2 < sample.dimension <= _MOST_LINES_UNASKED or complete.sum() < max(
        _ROWS_UNASKED, complete.size / 5
    ):
        return None
    plain = fit_vine(sample, ["indep", "gaussian", *["student"] * (elliptical == "t")])
    vine = fit_vine(sample)
    further = vine.free_parameters - plain.free_parameters
    gain = vine.log_likelihood - plain.log_likelihood - further * math.log(vine.rows) / 2
    # Each link chooses among many families, and gains a little by chance.
    return vine if gain > _CLEAR_GAIN + sample.dimension * (sample.dimension - 1) / 2 else None


def fit_vine(sample: RankSample, links: Iterable[str] = LINKS) -> CopulaFit:
    """Fitted on the rows that have every line. The log-likelihood is the joint one, not that of pairs."""
    library = vine_library()
    complete = np.flatnonzero(sample.present.all(axis=1))
    if complete.size < _FEWEST_ROWS:
        detail = f"A vine needs {_FEWEST_ROWS} rows that have every line; there are {complete.size}."
        return CopulaFit(Vine.family, None, "too few rows", rows=complete.size, detail=detail)
    rows = np.sort(np.random.default_rng(0).permutation(complete)[:_MOST_ROWS])
    lower, upper = sample.lower[rows], sample.upper[rows]
    has_intervals = (lower < upper).any(axis=0)
    controls = library.FitControlsVinecop(
        family_set=[library.BicopFamily[name] for name in links],
        selection_criterion="bic",
        preselect_families=False,
        trunc_lvl=_MOST_TREES,
    )
    data: Floats = np.column_stack([upper, lower[:, has_intervals]])
    fitted = library.Vinecop.from_data(data, controls, var_types=["d" if d else "c" for d in has_intervals])
    count, dropped = round(fitted.npars), len(sample.lower) - complete.size
    detail = f"{dropped:,} rows that lack a line are not used." if dropped else ""
    vine = Vine.from_pyvinecopulib(fitted)
    return CopulaFit(
        vine.family, vine, "converged", fitted.loglik(), count, count, rows=rows.size, detail=detail
    )
