import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lossweave._capital import Figure
from lossweave.reports.figures import Money, bounded_chance, chance, side_by_side


@pytest.mark.parametrize(
    ("size", "currency", "said"),
    [
        (34_812_345, "EUR", "EUR 34.81 million"),
        (34_812_345, "€", "€34.81 million"),
        (34_812_345, None, "34.81 million"),
        (1_837_456, "EUR", "EUR 1,837,000"),
        (798_765, "USD million", "USD 798.8 billion"),
        (1381.2, "DKK million", "DKK 1,381 million"),
        (34_812_345, "kEUR", "34,810,000 kEUR"),
        (34_812_345, "EUR m", "34,810,000 EUR m"),
        (0.01234567, None, "0.01235"),
    ],
)
def test_a_unit_is_scaled_only_where_it_is_understood(size, currency, said):
    money = Money.suiting(size, currency)
    assert money.said(money.amount(size)) == said


@pytest.mark.parametrize(
    ("figure", "shown", "error"),
    [
        (Figure.within(34.8123), "34.81", "exact"),
        (Figure.within(34.8123, 1e-4), "34.81", "under 0.01"),
        (Figure.within(34.8123, 0.34), "34.8", "±\xa00.3"),
        (Figure.within(34.8123, 12.3), "30", "±\xa012"),
        (Figure.within(0.04, 3), "0", "±\xa03"),
        (Figure(1.83, 0.57, 29.5), "2", "±\xa030"),
        (Figure(34.8123), "35", "no bound"),
        (Figure(34.8123, 20, math.inf), "30", "no bound"),
        (Figure.within(math.inf), "infinite", ""),
    ],
)
def test_digits_stop_at_the_error(figure, shown, error):
    money = Money.suiting(34.8, None)
    assert (money.figure(figure), money.error(figure)) == (shown, error)


@given(st.floats(-1e3, 1e3), st.floats(1e-6, 1e3))
def test_rounding_moves_an_amount_less_than_its_error_or_the_last_digit(value, error):
    shown = Money.suiting(1000, None).amount(value, error)
    assert abs(float(shown.replace(",", "")) - value) <= max(error, 1) / 2 + 1e-9
    assert len(shown.partition(".")[2]) <= max(math.ceil(-math.log10(error)), 0)


def test_an_interval_keeps_the_digits_that_tell_its_ends_apart():
    money = Money.suiting(800, "USD")
    assert money.between(463.2, 13_448) == "460 to 13,400"
    assert money.between(780.26, 781.44) == "780.3 to 781.4"
    assert money.said(money.between(463.2, math.inf)) == "USD 460 or more"


def test_a_chance_is_not_rounded_to_certainty_or_to_impossibility():
    assert [chance(own) for own in (1, 0.99999, 0.14287, 1e-9, 0)] == [
        "100%",
        "over 99%",
        "14.3%",
        "under 0.0001%",
        "0%",
    ]
    assert bounded_chance(0, 0, 0.00368) == "under 0.37%"


@pytest.mark.parametrize(
    ("a", "b", "error", "shown"),
    [
        (302.4, 297.3, 12, ("302", "297", "-5")),
        (108.84, 108.07, 3.9, ("108.8", "108.1", "-0.7")),
        (1_234_567, 1_301_000, 110_000, ("1,230,000", "1,300,000", "+70,000")),
        (3, 3.04, 500, ("3.0", "3.0", "0.0")),
        (0, 2.5, 0, ("0.0000", "2.5000", "+2.5000")),
        (0, 0, 0, ("0", "0", "0")),
        (math.nan, math.inf, 0, ("", "infinite", "")),
    ],
)
def test_figures_side_by_side_add_up(a, b, error, shown):
    assert side_by_side(a, b, error) == shown
