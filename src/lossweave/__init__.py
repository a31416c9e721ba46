"""Dynamic Financial Analysis for insurers: from a claims file to capital.

>>> import lossweave
>>> run = lossweave.run("model.toml")  # doctest: +SKIP
>>> run.table("risk")  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lossweave.errors import GateError, InadmissibleError, InputError, LossweaveError
from lossweave.version import VERSION

if TYPE_CHECKING:
    from lossweave.flows.direct import run
    from lossweave.stages.preview import Preview, check
    from lossweave.store.run import Run, load_run

__all__ = [
    "GateError",
    "InadmissibleError",
    "InputError",
    "LossweaveError",
    "Preview",
    "Run",
    "check",
    "load_run",
    "run",
]
__version__ = VERSION

# Imported on first use, so that `lossweave --help` does not wait for SciPy and pandas.
_HOMES = {
    "check": "stages.preview",
    "Preview": "stages.preview",
    "run": "flows.direct",
    "Run": "store.run",
    "load_run": "store.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lossweave' has no attribute {name!r}")
    return getattr(import_module(f"lossweave.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
