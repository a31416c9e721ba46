import numpy as np
import pytest
from intake.accounts import rows, warned
from pydantic import ValidationError

from lossweave._intake import read_loss_table
from lossweave._model.source import LossTableSource
from lossweave.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        (tmp_path / "t.csv").write_text(content)
        return read_loss_table(LossTableSource(path="t.csv", loss="loss", **keys), tmp_path)

    return read


def test_event_loss_table(read):
    table = read("id,rate,loss,StdDevI\n1,1.5E-03,900,5\n2,0.02,40,5\n3,0.1,0,0\nTotal,,940,\n", rate="rate")
    assert (table.losses.losses.tolist(), table.losses.rates.tolist()) == ([900, 40], [0.0015, 0.02])
    assert rows(table) == {"used": 2, "zero": 1, "total row": 1}
    assert {tally.line for tally in table.tallies} == {"loss"}
    assert warned(table, "'StdDevI'")


@pytest.mark.parametrize(("one", "other"), [(1, 4), (0, 3), (2030, 2033)])
def test_year_loss_table(read, one, other):
    table = read(f"year,loss\n{other},5\n{one},2\n{other},4\n", year="year", years=5)
    assert (table.losses.by_year(np.add, table.losses.losses).tolist(), table.warnings) == (
        [2, 0, 0, 9, 0],
        (),
    )


def test_too_many_years_are_noticed(read):
    content = "year,loss\n" + "".join(f"{year},{year**2}\n" for year in range(1, 101))
    assert warned(read(content, year="year", years=1000), "only in the years 1 to 100")


def test_a_return_period_is_not_a_rate(read):
    assert warned(read("Return period,loss\n100,5\n", rate="Return period"), "not rates")


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("k,loss\n,5\n", {"rate": "k"}, "row 2, column 'k'.*gap"),
        ("k,loss\n0.1,-5\n", {"rate": "k"}, "negative"),
        ("k,loss\n1,5\n11,6\n", {"year": "k", "years": 10}, "from 1 to 11"),
        ("k,loss\n1.5,5\n", {"year": "k", "years": 10}, "whole year"),
        ("k,loss\n1,5\n", {"year": "k", "years": 10**10}, "limit"),
    ],
)
def test_refusals(read, content, keys, message):
    with pytest.raises(InputError, match=message):
        read(content, **keys)


@pytest.mark.parametrize("keys", [{}, {"year": "y"}, {"rate": "r", "years": 5}, {"rate": "r", "year": "y"}])
def test_keys_that_do_not_go_together(keys):
    with pytest.raises(ValidationError):
        LossTableSource(path="t.csv", loss="loss", **keys)
