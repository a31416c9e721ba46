"""Dynamic Financial Analysis for insurers: from a claims file to capital.

>>> import lossweave
>>> run = lossweave.run("model.toml")  # doctest: +SKIP
>>> run.table("risk")  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lossweave._version import VERSION
from lossweave.errors import GateError, InadmissibleError, InputError, LossweaveError

if TYPE_CHECKING:
    from lossweave._audit import Comparison, Export, Verification, compare, export, verify
    from lossweave._chain import (
        AdverseDevelopment,
        Claims,
        Estimate,
        ExcessOfLoss,
        Line,
        Marginals,
        Portfolio,
        QuotaShare,
        Reserves,
        Results,
        StopLoss,
        Surplus,
        Verdict,
        aggregate,
        analyse,
        calibrate,
        check_admissibility,
        estimate_dependence,
        estimate_reserves,
        fit_line,
        fit_marginals,
        read_claims,
        store,
    )
    from lossweave._stages.forecasts import Backtest, backtest
    from lossweave._stages.preview import Preview, check
    from lossweave._store.run import Run, load_run
    from lossweave.flows.direct import run
    from lossweave.reports.history import history

__all__ = [
    "AdverseDevelopment",
    "Backtest",
    "Claims",
    "Comparison",
    "Estimate",
    "ExcessOfLoss",
    "Export",
    "GateError",
    "InadmissibleError",
    "InputError",
    "Line",
    "LossweaveError",
    "Marginals",
    "Portfolio",
    "Preview",
    "QuotaShare",
    "Reserves",
    "Results",
    "Run",
    "StopLoss",
    "Surplus",
    "Verdict",
    "Verification",
    "aggregate",
    "analyse",
    "backtest",
    "calibrate",
    "check",
    "check_admissibility",
    "compare",
    "estimate_dependence",
    "estimate_reserves",
    "export",
    "fit_line",
    "fit_marginals",
    "history",
    "load_run",
    "read_claims",
    "run",
    "store",
    "verify",
]
__version__ = VERSION

# Imported on first use, so that `lossweave --help` does not wait for SciPy and pandas.
# The others are the steps and their values.
_HOMES = {
    "run": "flows.direct",
    "history": "reports.history",
    **dict.fromkeys(("Run", "load_run"), "_store.run"),
    **dict.fromkeys(("Backtest", "backtest"), "_stages.forecasts"),
    **dict.fromkeys(("Preview", "check"), "_stages.preview"),
    **dict.fromkeys(("Comparison", "Export", "Verification", "compare", "export", "verify"), "_audit"),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'lossweave' has no attribute {name!r}")
    return getattr(import_module(f"lossweave.{_HOMES.get(name, '_chain')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
