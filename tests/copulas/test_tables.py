"""Copulas in the model file."""

import sys

import numpy as np
import pytest
from copulas.cases import VINE, link

from lossweave._calibration.copula_tables import copula_from, copula_table
from lossweave.copulas import Blocks, Frechet, Gumbel
from lossweave.errors import InadmissibleError, InputError

NAMES = ["motor", "fire", "storm"]
GUMBEL = {"model": "gumbel", "parameters": {"theta": 2}}


def table(model, **parameters):
    return {"model": model, "parameters": parameters}


def test_one_number_stands_for_every_correlation():
    assert np.array_equal(copula_from(table("t", rho=0.3, df=4), NAMES).rho, np.where(np.eye(3), 1, 0.3))


def test_a_block_reflects_its_own_lines_by_name():
    copula = copula_from(
        table("blocks", blocks=[GUMBEL | {"lines": ["storm", "motor"], "reflect": ["motor"]}]), NAMES
    )
    assert copula == Blocks([([2, 0], Gumbel(2).reflected([1]))], 3)
    assert (copula.pair(0, 2).kendall(), copula.pair(0, 1).kendall()) == (-0.5, 0)


def test_frechet_also_takes_its_signed_weight():
    assert copula_from(table("frechet", theta=-0.3), NAMES[:2]) == Frechet(comonotone=0, countermonotone=0.3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"model": "gumble"}, "Did you mean 'gumbel'"),
        ({}, "give each copula a model"),
        (GUMBEL | {"reflected": []}, "Did you mean 'reflect'"),
        (GUMBEL | {"reflect": ["fires"]}, "Did you mean 'fire'"),
        (GUMBEL | {"reflect": "fire"}, "list of line names"),
        ({"model": "gumbel", "parameters": 2}, "must be a table"),
        (table("gumbel", teta=2), "Did you mean 'theta'"),
        (table("gumbel", theta="2"), "finite number"),
        (table("independence", theta=2), "It has none"),
        (table("t", rho=0.2), "needs df"),
        (table("gaussian", rho=1.2), "between -1 and 1"),
        (table("gaussian", rho=[[1, 0], [0, 1]]), "3 rows of 3"),
        (table("gaussian", rho=[[1, 0.2, 0], [-0.2, 1, 0], [0, 0, 1]]), "symmetric, but row 1, column 2"),
        (table("mixture", components=[GUMBEL, GUMBEL], weights=[0.5, 0.6]), "add up to 1"),
        (table("mixture", components=[GUMBEL], weights=1), "list of 1 weights"),
        (table("mixture", components=[], weights=[]), "add up to 1"),
        (table("mixture", components=["gumbel"], weights=[1]), "list of tables"),
        (table("blocks", blocks=[GUMBEL]), "list of line names"),
        (
            table("blocks", blocks=[GUMBEL | {"lines": NAMES[:2]}, GUMBEL | {"lines": NAMES[1:]}]),
            "'fire' is named twice",
        ),
        (table("vine", structure=[[1, 1, 1]] * 3, trees=VINE.trees), "R-vine matrix"),
        (table("vine", structure=VINE.structure, trees=[]), "first tree has 2 links"),
        (table("vine", structure=VINE.structure, trees=[[link("gumble", [2])] * 2]), "Did you mean 'gumbel'"),
        (table("vine", structure=VINE.structure, trees=[[link("gumbel", [])] * 2]), "parameters of a gumbel"),
        (table("vine", structure=[[2, 2], [1, 0]], trees=[[link("frank", [2])]]), "has 2 lines, not 3"),
    ],
)
def test_a_bad_table_is_refused_with_its_cure(given, message):
    with pytest.raises(InputError, match=message):
        copula_from(given, NAMES)


def test_correlations_that_cannot_exist_are_inadmissible():
    with pytest.raises(InadmissibleError, match=r"least eigenvalue is -0\.2"):
        copula_from(table("gaussian", rho=-0.6), NAMES)


def test_a_vine_without_its_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)
    with pytest.raises(InputError, match=r"lossweave\[vines\]"):
        copula_from(copula_table(VINE, NAMES), NAMES)
