"""Joint laws of the lines' claim counts that are not copulas."""

from lossweave.count_models.base import CountModel
from lossweave.count_models.extreme_joint import extreme_joint
from lossweave.count_models.registry import COUNT_MODELS

__all__ = ["COUNT_MODELS", "CountModel", "extreme_joint"]
