"""Results that are kept between runs, by the content of all that they depend on."""

from lossweave._cache.held import Held, held, holding
from lossweave._cache.recall import Cache, current_cache, remembered, using_cache

__all__ = ["Cache", "Held", "current_cache", "held", "holding", "remembered", "using_cache"]
