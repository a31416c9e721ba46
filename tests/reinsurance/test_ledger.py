"""The ledger's formulas, against the treaties applied to claims."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from reinsurance.programmes import claim_list, layer, programmes, quota, stop

from lossweave._reinsurance import Programme, RunningTerms, Treaty
from lossweave._reinsurance.ledger import Loss, posted, with_reinstatements
from lossweave._reinsurance.ramp import WHOLE, Ramp
from lossweave._reinsurance.treaties import Terms
from lossweave.errors import InputError

BOTH = (0, 1)
PAID = {"reinstatements": 2, "reinstatement_rates": (1, 0.5), "premium": 3.0}


def random_years():
    """Claims of row 2 share an event, and no others do."""
    rng = np.random.default_rng(2)
    rows = (rng.integers(0, 3, rng.poisson(6)) for _ in range(100))
    return claim_list(
        [
            [(2, 0, 1.0), *((row, (row < 2) * (k + 1), rng.exponential(4)) for k, row in enumerate(own))]
            for own in rows
        ]
    )


CLAIMS = random_years()


def by_year(amounts, rows):
    return np.bincount(CLAIMS.year, amounts * np.isin(CLAIMS.line, rows))


def summed(ramps):
    return sum((by_year(ramp(CLAIMS.gross), [row]) for row, ramp in ramps), np.zeros(CLAIMS.years))


def evaluated(loss):
    return summed(loss.of_claims.items()) + sum(ramp(summed(claims)) for claims, ramp in loss.of_sums.items())


def charged(*treaties):
    programme = Programme(treaties)
    return with_reinstatements(*posted(programme, [2]), programme)


def known_rows(treaties):
    """Checks every formula that the ledger gives."""
    ledger, found = charged(*treaties), Programme(treaties).apply(CLAIMS, with_costs=True)
    costs, known = found.net + found.reinstatement_costs, []
    for rows in ([0], [1], [2], [0, 1], [0, 1, 2]):
        if (net := ledger.net(rows)) is not None:
            known.append(rows)
            assert_allclose(evaluated(net), by_year(costs, rows), atol=1e-9)
            if single := net.as_one_sum():
                assert_allclose(single[1](summed(single[0])), by_year(costs, rows), atol=1e-9)
    for row in range(3):
        if (ramp := ledger.net_claim(row)) is not None:
            assert_allclose(ramp(CLAIMS.gross[CLAIMS.line == row]), costs[CLAIMS.line == row], atol=1e-9)
    return known


@pytest.mark.parametrize(
    ("treaties", "known"),
    [
        ([layer(2, 3, **PAID), quota(0.5, BOTH)], [[0], [1], [2], [0, 1], [0, 1, 2]]),
        ([layer(2, 3, BOTH, annual_deductible=1, **PAID)], [[2], [0, 1], [0, 1, 2]]),
        ([layer(2, 3, BOTH, reinstatement_rates=[2], premium=3)], [[0], [1], [2], [0, 1], [0, 1, 2]]),
        ([layer(2, 3, per="event", **PAID)], [[0], [1], [2], [0, 1], [0, 1, 2]]),
        ([layer(2, 3, (1, 2), per="event", **PAID)], [[0]]),
        ([stop(5), layer(2, 3, **PAID)], [[1], [2]]),
    ],
)
def test_the_net_with_reinstatement_premiums_has_a_formula_where_one_exists(treaties, known):
    assert known_rows(treaties) == known


@settings(max_examples=150)
@given(programmes(3))
def test_no_formula_of_a_random_programme_is_wrong(programme):
    known_rows(programme.treaties)


def test_an_unpriced_treaty_has_no_formula():
    ledger = charged(layer(2, 3, reinstatement_rates=[1]))
    assert ledger.net([0]) is None
    assert ledger.net_claim(1) == WHOLE


@pytest.mark.parametrize("reinstatements", [None, 1])
def test_an_amount_that_falls_is_not_flattened(reinstatements):
    dear = layer(2, 3, reinstatements=reinstatements, reinstatement_rates=[2], premium=3)
    assert charged(dear).ceded([0]).as_one_sum() is None


def test_an_overlap_by_rounding_is_no_fall():
    overlapping = WHOLE + (Ramp.layer(0.1, 0.2 + 1e-15) + Ramp.layer(0.3)) * Fraction(-1)
    assert min(overlapping.slopes) == -1
    assert Loss({0: overlapping}).as_one_sum() is not None


@dataclass(frozen=True, kw_only=True)
class Custom(Treaty):
    given: Terms

    @property
    def cover(self):
        return self.given


@pytest.mark.parametrize("model", [quota(0.5), stop(5, 4, share=0.5), layer(2, 3, share=0.5)])
def test_a_new_type_of_treaty_needs_only_its_terms(model):
    own, known = (
        Programme([treaty, quota(0.25)])
        for treaty in (Custom(name="new", lines=(0,), share=0.5, given=model.terms), model)
    )
    assert known_rows(own.treaties) == known_rows(known.treaties)
    assert len(RunningTerms.of(own).on_sums.treaties) == len(RunningTerms.of(known).on_sums.treaties)
    assert own.with_sums(3).treaties[0].lines == known.with_sums(3).treaties[0].lines


@pytest.mark.parametrize("terms", [Terms("year", annual_limit=5), Terms("claim", 1, is_proportional=True)])
def test_terms_that_no_formula_allows_for_are_refused(terms):
    with pytest.raises(InputError, match="annual terms"):
        Custom(name="new", lines=(0,), given=terms)
