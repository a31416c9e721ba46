import tomllib

import pytest

from lossweave._intake import read_claims, starter_model
from lossweave._model.source import ClaimsSource
from lossweave.errors import InputError


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            'Report\n\nClaim no;"Loss ""date""";Reported date;LoB;Paid;Reserve;Incurred \\ €\n'
            "11;13.01.2020;20.01.2020;a;1,5;2;3,5\n12;14.12.2020;21.12.2020;b;4;0;4\nTotal;;;;5,5;2;7,5\n",
            {"date": 'Loss "date"', "line": "LoB", "amount": "Incurred \\ €"},
        ),
        (
            "Year,Motor,Home\n2019,5,7\n2020,6,9\n2021,4,8\n",
            {"date": "Year", "amounts": ["Motor", "Home"], "period_totals": True},
        ),
        (
            "When,Motor,Home,All\n2019-02-01,5,7,12\n2020-03-04,6,9,15\n",
            {"date": "When", "amounts": ["Motor", "Home"]},
        ),
        ("policy_id,age,claim_amount\n7,30,2017\n8,41,1999\n", {"years": 1, "amount": "claim_amount"}),
        (",size\n0,2.5\n1,7\n", {"years": 1, "amount": "size"}),
    ],
)
def test_guesses_that_read(tmp_path, content, expected):
    path = tmp_path / "o'brien claims.csv"
    path.write_text(content, encoding="utf-8")
    (folder := tmp_path / "models").mkdir()
    data = tomllib.loads(starter_model(path, folder))["data"]
    assert data == {"path": "../o'brien claims.csv", **expected}
    assert read_claims(ClaimsSource(**data), folder).lines


def test_ambiguity_is_left_to_the_user(tmp_path):
    (tmp_path / "c.csv").write_text("date;amount\n01/02/2020;1,234\n03/04/2020;500\n")
    text = starter_model(tmp_path / "c.csv", tmp_path)
    assert {'# date_order = "day_first"', '# decimal = ","'} <= set(text.splitlines())
    assert tomllib.loads(text)["data"].keys() == {"path", "date", "amount"}


def test_no_amounts(tmp_path):
    (tmp_path / "c.csv").write_text("a,b\nx,1st\ny,2nd\n")
    with pytest.raises(InputError, match="no column that looks like amounts"):
        starter_model(tmp_path / "c.csv", tmp_path)
