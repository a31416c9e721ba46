"""The chance of ever being ruined, with claims that are independent or that share an unknown level."""

from lossweave.ruin.classical import CramerLundberg
from lossweave.ruin.ladder_sampling import sampled_probability
from lossweave.ruin.levels import Level
from lossweave.ruin.mixed import ExchangeableRuin
from lossweave.ruin.mixing import Mixing
from lossweave.ruin.pool import Pool
from lossweave.ruin.renewal import SparreAndersen
from lossweave.ruin.targets import required_capital, required_premium

__all__ = [
    "CramerLundberg",
    "ExchangeableRuin",
    "Level",
    "Mixing",
    "Pool",
    "SparreAndersen",
    "required_capital",
    "required_premium",
    "sampled_probability",
]
