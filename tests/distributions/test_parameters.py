"""Bad parameters are refused, and extreme ones give an optimiser numbers that it can use."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
from distributions.laws import amount, count, seeded

from lossweave.distributions import AMOUNTS, COUNTS, Layer
from lossweave.distributions.conditioned import Truncated
from lossweave.errors import InputError

UNIT = amount("exponential", 1)
FITTED = {name: family for name, family in AMOUNTS.items() if any(family.guesses(0.0, 1.0))}


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (amount, ("gamma", 0, 1), "shape of the gamma family must be a number above 0"),
        (amount, ("gamma", math.nan, 1), "not nan"),
        (amount, ("gamma", True, 1), "not True"),
        (amount, ("empirical", []), "not empty"),
        (amount, ("empirical", np.array(3.0)), "must be a list"),
        (amount, ("empirical", [1.0, -2.0]), "each entry .* not -2"),
        (amount, ("empirical", np.array([1.0, np.nan, 3.0])), "not nan"),
        (amount, ("empirical", [1.0, math.inf]), "not inf"),
        (amount, ("empirical", [1.0, "2"]), "not '2'"),
        (amount, ("empirical", [1.0, True]), "not True"),
        (amount, ("discrete", [1, 2], [1]), "one probability for each"),
        (amount, ("discrete", [1, 2], [0.5, 0.4]), "add up to 1, not 0.9"),
        (amount, ("mixture", [UNIT], [0.5, 0.5]), "one weight for each"),
        (amount, ("mixture", [UNIT, UNIT], [0.5, 0.6]), "add up to 1"),
        (amount, ("mixture", [count("poisson", 1)], [1]), "distributions of amounts"),
        (amount, ("spliced", 3.0, UNIT, 1, 0.1), "body .* must be a distribution"),
        (amount, ("spliced", amount("pareto", 2, 5), UNIT, 1, 0.1), "body has no claims"),
        (amount, ("spliced", UNIT, amount("empirical", [1]), 1, 0.1), "tail has no claims"),
        (amount, ("phase_type", [1, 0], [[-1, 0]]), "2 rows of 2"),
        (amount, ("phase_type", [0.5], [[-1]]), "add up to 1"),
        (amount, ("phase_type", [1, 0], [[-1, -1], [0, -1]]), "row 1 .* negative rate"),
        (amount, ("phase_type", [1, 0], [[-1, 0], [2, -1]]), "row 2 .* more than 0"),
        (amount, ("phase_type", [1, 0], [[-1, 1], [1, -1]]), "never leads to absorption"),
        (count, ("negative_binomial", 2, 2), "Use poisson"),
        (count, ("poisson_inverse_gaussian", 2, 1), "Use poisson"),
        (count, ("zero_modified_poisson", 2, 1), "zero_probability .* below 1"),
        (count, ("zero_modified_negative_binomial", 2, 3, 1), "zero_probability .* below 1"),
        (count, ("zero_modified_negative_binomial", 2, 2, 0), "Use zero_modified_poisson"),
        (count, ("logarithmic", 1), "above 0 and below 1"),
        (count("poisson", 1).thinned, (1.5,), "from 0 to 1"),
        (count("poisson", 1).thinned, (math.nan,), "from 0 to 1"),
        (count, ("binomial", 2.5, 0.5), "whole number"),
        (Truncated, (amount("empirical", [1]), 2), "no claims at or above"),
        (Truncated, (UNIT, math.nan), "threshold must be"),
        (Layer, (UNIT, -1), "deductible must be"),
        (Layer, (UNIT, 0, -1), "limit must be"),
    ],
)
def test_bad_parameters_are_refused(make, arguments, message):
    with pytest.raises(InputError, match=message):
        make(*arguments)


def test_a_count_too_wide_for_a_table_says_so():
    with pytest.raises(InputError, match="annual total"):
        count("negative_binomial", 1e7, 1e14).ppf(0.5)


@pytest.mark.parametrize("law", [amount("empirical", [1, 2]), count("poisson", 2), count("geometric", 2)])
def test_a_question_without_meaning_has_no_answer(law):
    assert np.isnan([law.cdf(math.nan), law.sf(math.nan), *law.ppf([-0.1, 1.1, math.nan]), law.isf(2)]).all()


@pytest.mark.parametrize("family", FITTED.values(), ids=FITTED)
def test_guesses_are_near_the_claims_and_follow_the_unit(family):
    for guess, in_cents in zip(family.guesses(8.0, 1.2), family.guesses(8 + math.log(100), 1.2), strict=True):
        left_out = {name: math.exp(7) for name in family.declared() if name not in guess}
        law = family(**guess, **left_out)
        assert abs(math.log(law.ppf(0.5)) - 8) < 1.2
        assert {name: getattr(law.scaled(100), name) for name in guess} == pytest.approx(in_cents)


@pytest.mark.parametrize("family", FITTED.values(), ids=FITTED)
def test_likelihood_terms_are_never_nan_at_extreme_parameters(family):
    x = np.geomspace(1e-12, 1e12, 49)
    sizes = [(1e-20, 1, 1e20) if each.currency else (1e-7, 1, 1e7) for each in family.declared().values()]
    for parameters in itertools.product(*sizes):
        law = family(*parameters)
        log_sf = law.log_sf(x)
        assert np.all(law.log_pdf(x) < math.inf), law
        assert np.all(log_sf <= 0), law
        assert np.all(log_sf[1:] <= log_sf[:-1] + 1e-13), law


def test_counts_are_guessed_from_any_moments():
    for family, variance in itertools.product(COUNTS.values(), (0.0, 4.0, 90.0)):
        for guess in family.guesses(4.0, variance):
            assert family(**guess).moments().mean == 4


def test_draws_far_above_a_threshold_are_exact():
    size = 10_000
    draws = Truncated(amount("gamma", 1, 2), 300).sample(seeded("far"), size)
    assert draws.mean() == pytest.approx(302, abs=4 * 2 / math.sqrt(size))


@pytest.mark.parametrize("name", [*COUNTS, *AMOUNTS])
def test_the_reference_page_lists_every_family_with_its_parameters_and_their_ranges(name):
    page = (Path(__file__).parents[2] / "docs" / "reference/distributions.md").read_text(encoding="utf-8")
    row = re.search(rf"^\| `{name}` \|([^|]*)\|", page, re.MULTILINE)
    assert row
    declared = (COUNTS | AMOUNTS)[name].declared()
    assert re.findall(r"`(\w+)`", row[1]) == list(declared)
    for parameter, each in declared.items():
        if math.isfinite(each.range.low):
            assert f"`{parameter}` {'≥' if each.range.closed else '>'} {each.range.low:g}" in row[1]
