import itertools

import numpy as np
import pytest
import pyvinecopulib
from scipy import special

from lossweave.copulas.vine import LINKS, Vine
from lossweave.copulas.vine_draws import inverse_rosenblatt

TURNED = list(itertools.product(("clayton", "gumbel"), (1.2, 2.0), (0, 90, 180, 270)))
MILD = [
    *TURNED,
    ("frank", 4.0, 0),
    ("frank", -3.0, 0),
    ("gaussian", 0.5, 0),
    ("gaussian", -0.3, 0),
    ("indep",),
]
EXTREME = [("clayton", 28.0), ("clayton", 1e-8), ("gumbel", 50.0), ("gumbel", 1.0), ("gumbel", 1.001)]
EXTREME += [("frank", 35.0), ("frank", -35.0), ("frank", 1e-8), ("gaussian", 0.999)]


def link(family, parameter=None, rotation=0):
    return {"family": family, "rotation": rotation, "parameters": [] if parameter is None else [parameter]}


def generators(lines):
    shared, *own = np.random.default_rng(3).spawn(lines + 1)
    return own, shared


def by_library(vine, size):
    levels = np.column_stack([rng.random(size) for rng in generators(vine.dimension)[0]])
    return 1 - vine._engine.inverse_rosenblatt(levels).T


@pytest.mark.parametrize(("lines", "trees"), [(2, 1), (3, 2), (5, 4), (6, 2), (7, 6)])
@pytest.mark.parametrize("seed", range(4))
def test_a_vine_draws_what_pyvinecopulib_would(lines, trees, seed):
    rng = np.random.default_rng([seed, lines])
    matrix = pyvinecopulib.RVineStructure.sample(lines, seeds=[seed + 1]).matrix.tolist()
    links = [[link(*MILD[k]) for k in rng.integers(len(MILD), size=lines - 1 - t)] for t in range(trees)]
    vine = Vine(matrix, links)
    found = vine.sample_tails(*generators(lines), 500)
    # The library solves some families' quantiles only to this.
    assert found == pytest.approx(by_library(vine, 500), abs=1e-6)


@pytest.mark.parametrize("own", EXTREME, ids=str)
def test_a_link_inverts_its_copulas_conditional_law_at_extreme_parameters(own):
    grid = special.ndtr(np.linspace(-5, 5, 41))
    levels = [axis.ravel() for axis in np.meshgrid(grid, grid)]
    first, second = inverse_rosenblatt([[2, 2], [1, 0]], [[link(*own)]], levels)
    chances = LINKS[own[0]](own[1]).conditional_at(special.ndtri(second), special.ndtri(first))
    assert chances == pytest.approx(levels[0], abs=1e-7)
    ends = [np.array([0, 0, 1 - 2.0**-53, 1 - 2.0**-53]), np.array([0, 1 - 2.0**-53] * 2)]
    assert np.isfinite(inverse_rosenblatt([[2, 2], [1, 0]], [[link(*own)]], ends)).all()


def test_a_vine_with_a_t_link_is_left_to_the_library():
    vine = Vine([[2, 2], [1, 0]], [[{"family": "student", "parameters": [0.5, 4.0]}]])
    assert np.array_equal(vine.sample_tails(*generators(2), 50), by_library(vine, 50))
