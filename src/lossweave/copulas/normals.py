"""NumPy's own normal draws, to rounding, in a third of its time and in one call for all lines.

The generator is O'Neill's PCG64 DXSM and the method Marsaglia and Tsang's ziggurat, with the bits used as
NumPy uses them. The gain comes from having both in one loop, with no branch on the sign.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.random import PCG64DXSM, Generator
from numpy.typing import NDArray

from lossweave._arrays import Floats, Ints, floats
from lossweave._compiled import compiled, inlined

_LAYERS, _TAIL_START, _STEPS = 256, 3.6541528853610088, 2.0**52
_MULTIPLIER, _LOW_HALF, _HALF = np.uint64(0xDA942042E4DD58B5), np.uint64(2**32 - 1), np.uint64(32)


def standard_normals(generators: Sequence[Generator], size: int) -> Floats:
    """A row from each generator, which is left where `standard_normal` would leave it."""
    if not all(type(rng) is Generator and type(rng.bit_generator) is PCG64DXSM for rng in generators):
        return floats([rng.standard_normal(size) for rng in generators])
    normals = np.empty((len(generators), size))
    states: list[Any] = [rng.bit_generator.state for rng in generators]
    words = np.array(
        [[*divmod(own["state"]["state"], 2**64), *divmod(own["state"]["inc"], 2**64)] for own in states],
        np.uint64,
    )
    _fill(normals, words, *_ziggurat())
    for rng, own, (high, low) in zip(generators, states, words[:, :2].tolist(), strict=True):
        own["state"]["state"] = high << 64 | low
        rng.bit_generator.state = own
    return normals


@cache
def _ziggurat() -> tuple[Floats, Ints, Floats]:
    """For each layer: a step, and then the same negated; the steps that lie under the curve; its lower side.

    The layers have equal areas. The first is the base with the tail, and the others run from the top down.
    """
    edges, heights = [_TAIL_START], [math.exp(-(_TAIL_START**2) / 2)]
    area = _TAIL_START * heights[0] + math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    for _ in range(_LAYERS - 2):
        heights.append(heights[-1] + area / edges[-1])
        edges.append(math.sqrt(-2 * math.log(heights[-1])))
    widths, inner = floats([area / heights[0], *edges[::-1]]), floats([_TAIL_START, 0.0, *edges[:0:-1]])
    steps = np.append(widths, -widths) / _STEPS
    return steps, (inner / widths * _STEPS).astype(np.int64), floats([1.0, *heights[::-1]])


@inlined
def _upper_word(a: np.uint64, b: np.uint64) -> Any:
    """Of the 128-bit product."""
    a0, a1, b0, b1 = a & _LOW_HALF, a >> _HALF, b & _LOW_HALF, b >> _HALF
    middle = a1 * b0 + (a0 * b0 >> _HALF)
    return a1 * b1 + (middle >> _HALF) + ((a0 * b1 + (middle & _LOW_HALF)) >> _HALF)


@inlined
def _next(state: Any) -> Any:
    """64 bits and the new state, which is two words and then the increment's two."""
    high, low, more_high, more_low = state
    bits = (high ^ (high >> _HALF)) * _MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(48))) * (low | np.uint64(1))
    new_low = low * _MULTIPLIER + more_low
    new_high = high * _MULTIPLIER + _upper_word(low, _MULTIPLIER) + more_high + np.uint64(new_low < more_low)
    return bits, (new_high, new_low, more_high, more_low)


@inlined
def _uniform(state: Any) -> Any:
    bits, state = _next(state)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53, state


@inlined
def _beyond_base(state: Any) -> Any:
    while True:
        first, state = _uniform(state)
        second, state = _uniform(state)
        excess = -math.log1p(-first) / _TAIL_START
        if -2 * math.log1p(-second) > excess * excess:
            return _TAIL_START + excess, state


@compiled
def _fill(normals: Floats, words: NDArray[np.uint64], steps: Floats, inner: Ints, heights: Floats) -> None:
    for row in range(len(normals)):
        state, drawn = (words[row, 0], words[row, 1], words[row, 2], words[row, 3]), normals[row]
        for k in range(drawn.size):
            while True:
                bits, state = _next(state)
                layer, place = bits & np.uint64(_LAYERS - 1), np.int64(bits >> np.uint64(9)) & (2**52 - 1)
                x = place * steps[bits & np.uint64(2 * _LAYERS - 1)]
                if place < inner[layer]:
                    break
                if not layer:
                    x, state = _beyond_base(state)
                    x = -x if place & 256 else x
                    break
                share, state = _uniform(state)
                lower, upper = heights[layer], heights[np.int64(layer) - 1]
                if lower + share * (upper - lower) < math.exp(-0.5 * x * x):
                    break
            drawn[k] = x
        words[row, 0], words[row, 1] = state[0], state[1]
