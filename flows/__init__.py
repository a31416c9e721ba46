"""The Prefect flow and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lossweave.flows.flow import backfill, run_deployed, run_model, run_models

__all__ = ["backfill", "run_deployed", "run_model", "run_models"]


def __getattr__(name: str) -> Any:
    """Prefect takes seconds to import, so only those who ask for the flow wait for it."""
    if name not in __all__:
        raise AttributeError(f"module 'lossweave.flows' has no attribute {name!r}")
    return getattr(import_module("lossweave.flows.flow"), name)
