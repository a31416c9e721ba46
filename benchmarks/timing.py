"""Timing shared by the benchmarks."""

import math
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def best_of(repeats: int, work: Callable[[], Result]) -> tuple[float, Result]:
    """The shortest time in seconds, and the last result."""
    seconds = math.inf
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds = min(seconds, time.perf_counter() - start)
    return seconds, result


def compare(what: str, ours: float, peer: str, theirs: float) -> None:
    print(
        f"  {what}: {ours:.3g} s against {theirs:.3g} s for {peer}; ratio {ours / theirs:.3g} (1 / "
        f"{theirs / ours:.3g})"
    )
