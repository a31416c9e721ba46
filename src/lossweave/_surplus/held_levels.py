"""Years that are simulated at chosen levels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, Ints
from lossweave._evaluation import Position
from lossweave._portfolio.risk import Renewal, Risk
from lossweave._streams import BLOCK_YEARS
from lossweave._surplus.structure import with_claim, with_exchangeable_claims, with_renewal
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
    position: Position, fit: Mapping[int, Amount], claims: Mapping[int, Held], waits: Mapping[int, Held]
) -> Position:
    """With these rows' severities and levels, in a year long after its start."""
    changed: dict[Risk, Risk] = {}
    for row, leaf in enumerate(position.portfolio.marginals):
        own = with_claim(leaf, fit[row]) if row in fit else leaf
        own = with_exchangeable_claims(own, claims[row]) if row in claims else own
        changed[leaf] = with_renewal(own, Renewal(waits.get(row, own.renewal.waits))) if own.renewal else own
    # A total that is drawn from its own distribution would not have the levels in turn.
    return Position(position.portfolio.with_risks(changed), position.programme, bool(claims or waits))
