"""SciPy's larger parts, each imported when it is first used. Together they take longer than a small run."""

import threading
from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["elementwise", "interpolate", "linalg", "optimize", "qmc", "stats"]

# They import each other in circles, so that two threads at once could each meet a half-made module.
_importing = threading.RLock()


class _Deferred:
    def __init__(self, module: str) -> None:
        self._name, self._module = module, None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # What pickle, doctest and the like look for.
            raise AttributeError(name)
        if self._module is None:
            with _importing:
                vars(self)["_module"] = import_module(self._name)
        return getattr(self._module, name)


if TYPE_CHECKING:
    from scipy import interpolate, linalg, optimize, stats
    from scipy.optimize import elementwise
    from scipy.stats import qmc
else:
    interpolate, linalg = _Deferred("scipy.interpolate"), _Deferred("scipy.linalg")
    optimize, elementwise = _Deferred("scipy.optimize"), _Deferred("scipy.optimize.elementwise")
    stats, qmc = _Deferred("scipy.stats"), _Deferred("scipy.stats.qmc")
