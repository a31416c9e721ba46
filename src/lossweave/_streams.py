"""Random streams that depend on the seed, the line and the year, not on who draws them or when."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special

from lossweave import _kernels
from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._scipy import qmc

BLOCK_YEARS = 2**14
"""Ranks are drawn a whole block at a time, so that a longer run begins with a shorter one."""
_SOBOL_BITS = 30
UNTILTED = 0.15
"""The share of the years that importance sampling leaves as they are."""


class Draw(NamedTuple):
    """A generator's draws for a whole block."""

    purpose: str
    line: str
    turn: int = 0


@dataclass(frozen=True)
class Streams:
    seed: int
    sobol: bool = False
    """Whether each block's ranks are an independently scrambled set of Sobol points."""
    year: int = 0
    """Of a projection, whose paths take the place of the years. Its first year is the annual simulation's."""
    group: str = ""
    """Whose members these ranks are for. Each group shares a generator of its own."""
    shifts: tuple[tuple[Draw, float], ...] = ()
    """How far the normal scores behind these draws are moved, in the years that are tilted."""

    def generator(self, block: int, purpose: str, line: str = "") -> Generator:
        plain = Generator(np.random.PCG64DXSM(int.from_bytes(self._digest(block, purpose, line), "little")))
        shifted = [draw for draw, _ in self.shifts if draw[:2] == (purpose, line)]
        return _Shifted(plain, self.scores(block, shifted)) if shifted else plain

    def key(self, line: str, purpose: str = "claims") -> NDArray[np.uint64]:
        """For what has a stream for each line and year."""
        return np.frombuffer(self._digest(purpose, line)[:16], dtype="<u8").astype(np.uint64)

    def uniforms(self, purpose: str, line: str, years: Ints, counts: Ints) -> Floats:
        """So many numbers strictly between 0 and 1 for each of these years, from that year's own stream."""
        return _kernels.uniforms(self.key(line, purpose), years, np.ascontiguousarray(counts))

    def are_tilted(self, years: Ints) -> Bools:
        return self.uniforms("tilted", "", years, np.ones(years.size, np.int64)) > UNTILTED

    def scores(self, block: int, draws: Sequence[Draw]) -> list[Floats]:
        shifts, are_tilted = dict(self.shifts), self.are_tilted(block * BLOCK_YEARS + np.arange(BLOCK_YEARS))
        plain = (self.generator(block, f"score {own.turn} {own.purpose}", own.line) for own in draws)
        return [
            rng.standard_normal(BLOCK_YEARS) + shifts[own] * are_tilted
            for own, rng in zip(draws, plain, strict=True)
        ]

    def ranks(self, block: int, names: Sequence[str]) -> tuple[list[Generator], Generator]:
        """Each line's own generator, and the one that they share."""
        own = [self.generator(block, "rank", name) for name in names]
        if self.sobol:
            rng = self.generator(block, "sobol", self.group)
            points = qmc.Sobol(len(names), bits=_SOBOL_BITS, rng=rng).random(BLOCK_YEARS)
            points += rng.random(points.shape) * 2.0**-_SOBOL_BITS
            if self.group:  # Two Sobol sets side by side are far from independent.
                points = rng.permutation(points)
            own = [
                _Spread(plain, [column.clip(1e-300, 1 - 2.0**-53)])
                for plain, column in zip(own, points.T, strict=True)
            ]
        return own, self.generator(block, "shared", self.group)

    def _digest(self, *purpose: object) -> bytes:
        later = [self.year] if self.year else []
        return hashlib.sha256(json.dumps([self.seed, *purpose, *later]).encode()).digest()


def years_in_part(draws_a_year: float, draws_in_part: int) -> int:
    """The largest power of two, up to a block, of years that have no more than so many draws."""
    return min(1 << max(int(draws_in_part / max(draws_a_year, 1.0)).bit_length() - 1, 0), BLOCK_YEARS)


def place_in_block(start: int, size: int) -> tuple[int, slice]:
    """The block that holds these years, and where in it they lie."""
    block, offset = divmod(start, BLOCK_YEARS)
    return block, slice(offset, offset + size)


class _Spread(Generator):
    """Its first uniform, normal or exponential draws for a block are given points; all others are its own.

    So any model can draw from it, and none can be biased by it.
    """

    def __init__(self, plain: Generator, points: Sequence[Floats]) -> None:
        super().__init__(plain.bit_generator)
        self._unused = list(points)

    def random(self, size: Any = None, *args: Any, **kwargs: Any) -> Any:
        return self._uniforms() if self._serves(size) else super().random(size, *args, **kwargs)

    def standard_normal(self, size: Any = None, *args: Any, **kwargs: Any) -> Any:
        return self._normals() if self._serves(size) else super().standard_normal(size, *args, **kwargs)

    def standard_exponential(self, size: Any = None, *args: Any, **kwargs: Any) -> Any:
        return (
            -np.log(self._uniforms())
            if self._serves(size)
            else super().standard_exponential(size, *args, **kwargs)
        )

    def _serves(self, size: object) -> bool:
        return bool(self._unused) and size == BLOCK_YEARS

    def _uniforms(self) -> Floats:
        return self._unused.pop(0)

    def _normals(self) -> Floats:
        return floats(special.ndtri(self._unused.pop(0)))


class _Shifted(_Spread):
    """Its points are normal scores, which serve gamma and lognormal draws too."""

    def standard_gamma(self, shape: Any, size: Any = None, *args: Any, **kwargs: Any) -> Any:
        if not self._serves(size):
            return super().standard_gamma(shape, size, *args, **kwargs)
        return special.gammaincinv(shape, self._uniforms())

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return (
            scale * self.standard_gamma(shape, size)
            if self._serves(size)
            else super().gamma(shape, scale, size)
        )

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return (
            np.exp(mean + sigma * self._normals())
            if self._serves(size)
            else super().lognormal(mean, sigma, size)
        )

    def spawn(self, n_children: int) -> list[Generator]:
        """Each takes the next of its points."""
        children = Generator(self.bit_generator).spawn(n_children)
        return [_Shifted(own, [self._unused.pop(0)]) if self._unused else own for own in children]

    def chisquare(self, df: Any, size: Any = None) -> Any:
        return self.gamma(df / 2, 2.0, size)

    def _uniforms(self) -> Floats:
        return floats(np.minimum(special.ndtr(self._unused.pop(0)), 1 - 2.0**-53))

    def _normals(self) -> Floats:
        return self._unused.pop(0)
