import datetime

import numpy as np
import pytest

from lossweave._fitting import Calendar


@pytest.mark.parametrize("arranged", [np.sort, np.asarray])
def test_many_claims_are_summed_by_month_in_any_order(arranged):
    rng, calendar = (
        np.random.default_rng(1),
        Calendar(datetime.date(2020, 1, 1), datetime.date(2020, 12, 31), True),
    )
    month, amounts = arranged(rng.choice([1, 2, 5, 9], 150_000)), rng.exponential(size=150_000)
    assert calendar.by_month(month).tolist() == np.bincount(month, minlength=12).tolist()
    assert calendar.by_month(month, amounts) == pytest.approx(np.bincount(month, amounts, 12), rel=1e-12)
