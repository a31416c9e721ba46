import re

import pytest

from books import poisson_line, poisson_model
from lossweave import InputError
from lossweave._stages.opening import open_model

LINE = poisson_line(2)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({}, "needs a [data] section"),
        ({"line": {}}, "line: unknown key. Did you mean 'lines'?"),
        (
            {"lines": {"my line": LINE | {"limt": 5}}},
            "lines.\"my line\".limt: unknown key. Did you mean 'limit'?",
        ),
        ({"lines": {"a": LINE | {"limit": "5"}}}, "lines.a.limit: must be a number, not '5'"),
        ({"lines": {"a": LINE | {"limit": float("nan")}}}, "lines.a.limit: must be a finite number"),
        ({"treaties": [{"name": "", "type": "stop_loss"}]}, "name: must be text that is not empty"),
        ({"lines": {"a": {"total": "lognormol"}}}, "Did you mean 'lognormal'?"),
        ({"lines": {"a": {"total": {"family": "gamma", "rate": 1}}}}, "Its parameters are shape, scale"),
        (
            {"lines": {"a": {"total": {"family": "gamma", "shape": -1}}}},
            "lines.a.total: shape of the gamma family must be a number above 0",
        ),
        ({"lines": {"a": LINE | {"total": "gamma"}}}, "only one of these"),
        ({"lines": {"a": LINE}, "risk": {"levels": [99.5]}}, "Write 99.5% as 0.995"),
        ({"lines": {"a": LINE}, "aggregation": {"points": 64}}, "Give `step` too"),
        (
            {"lines": {"a": LINE}, "aggregation": {"years": 10**12}},
            "aggregation.years: must be less than or equal to",
        ),
        ({"lines": {"a": LINE}, "dependence": {"counts": {}, "totals": {}}}, "acts in one place"),
        (
            poisson_model([1, 2], matrix=[[1, "x"], [0, 1]]),
            "dependence.counts.matrix[1][2]: must be a number",
        ),
        (
            {"data": {"amount": "x", "date": "d", "start": "2020-01-01"}},
            "data.start: must be a date without quotes",
        ),
        ({"data": {"amount": "x", "date": "d", "development": {"count": []}}}, "Did you mean 'counts'?"),
    ],
)
def test_a_mistake_names_its_place_and_cure(model, message):
    with pytest.raises(InputError, match=re.escape(message)):
        open_model(model)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_by_notepad_loads(tmp_path, encoding):
    text = '[lines."Kasko ü"]\r\ntotal = { family = "exponential", mean = 2 }\r\n'
    (tmp_path / "book.toml").write_bytes(text.encode(encoding))
    model = open_model(tmp_path / "book.toml")
    assert (model.name, list(model.file.lines)) == ("book", ["Kasko ü"])


@pytest.mark.parametrize(("name", "encoding"), [("Каско", "cp1251"), ("车险", "gbk"), ("화재", "cp949")])
def test_a_code_page_of_another_script_is_refused(tmp_path, name, encoding):
    (tmp_path / "m.toml").write_bytes(f'[data]\namount = "{name}"\n'.encode(encoding))
    with pytest.raises(InputError, match=r"line 2: .* Save it as UTF-8"):
        open_model(tmp_path / "m.toml")


def test_broken_toml_gives_its_line(tmp_path):
    (tmp_path / "m.toml").write_text('name = "x"\n[data\n')
    with pytest.raises(InputError, match="line 2"):
        open_model(tmp_path / "m.toml")


def test_overrides_take_toml_values_bare_text_and_quoted_keys():
    original = {"lines": {"a=b.c": LINE}}
    changes = [
        "aggregation.years=1e4",
        "name=new name",
        'lines."a=b.c".frequency.mean=7',
        "risk.levels=[0.9]",
    ]
    file = open_model(original, changes).file
    assert (file.aggregation.years, file.name, file.risk.levels) == (10_000, "new name", [0.9])
    assert file.lines["a=b.c"].frequency.law.mean == 7
    assert original == {"lines": {"a=b.c": poisson_line(2)}}


@pytest.mark.parametrize("override", ["seed", "=3", "lines.a.frequency.mean.x=1"])
def test_a_malformed_override_is_refused(override):
    with pytest.raises(InputError, match="--set"):
        open_model({"lines": {"a": LINE}}, [override])
