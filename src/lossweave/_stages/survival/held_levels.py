"""Years that are simulated at chosen levels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lossweave._arrays import Floats, Ints
from lossweave._stages.joining.joint import Joint
from lossweave._streams import BLOCK_YEARS
from lossweave.distributions import Amount
from lossweave.exchangeable import Exchangeable
from lossweave.exchangeable.base import Uniforms


def in_turn(years: int, levels: int) -> Ints:
    """Which of so many levels each simulated year has."""
    return np.arange(years) % BLOCK_YEARS % levels


@dataclass(frozen=True, eq=False)
class Held(Exchangeable):
    """The model, with these levels in place of drawn ones."""

    family = "held"
    inner: Exchangeable
    levels: Floats

    def __post_init__(self) -> None:
        pass

    def __getitem__(self, places: Ints) -> "Held":
        return Held(self.inner, self.levels[places])

    def draw_levels(self, rng: np.random.Generator, size: int) -> Floats:
        return self.levels[in_turn(size, len(self.levels))]

    @property
    def marginal(self) -> Amount:
        return self.inner.marginal

    def given(self, level: Floats) -> Amount:
        return self.inner.given(level)

    def draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        return self.inner.draws(levels, owner, uniforms)

    def residual_draws(self, levels: Floats, owner: Ints, uniforms: Uniforms) -> Floats:
        return self.inner.residual_draws(levels, owner, uniforms)

    def nodes(self, fineness: int = 1, split: float = math.inf) -> tuple[Floats, Floats]:
        return self.inner.nodes(fineness, split)

    def joint_moment(self, *orders: int) -> float:
        return self.inner.joint_moment(*orders)


def in_the_long_run(
    joint: Joint, fit: Mapping[int, Amount], claims: Mapping[int, Held], waits: Mapping[int, Held]
) -> Joint:
    """The book with these lines' severities and levels, in a year long after its start."""
    lines = []
    for row, line in enumerate(joint.fitted_lines):
        own = replace(line, severity=fit[row], threshold=0.0) if row in fit else line
        section, waiting = line.section.model_copy(update={"start": None}), waits.get(row, line.waiting)
        lines.append(replace(own, section=section, exchangeable=claims.get(row), waiting=waiting))
    return replace(joint, fitted_lines=tuple(lines))
