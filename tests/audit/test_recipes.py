import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from books import risk

PAGE = Path(__file__).parents[2] / "docs" / "guide/auditing.md"


@pytest.mark.parametrize(("block", "result"), [(1, "by_arrow"), (2, "by_duckdb")])
def test_a_query_gives_each_finished_run_once(fitted, stored, tmp_path, monkeypatch, block, result):
    other = stored({"lines": {"a": {"total": {"family": "exponential", "mean": 1}}}}, "aggregation.years=500")
    runs = {("book", "20260101T000000.000000Z"): fitted, ("book", "20260201T000000.000000Z"): other}
    runs["other", "20260101T000000.000000Z"] = other
    for place, run in (runs | {("book", ".partial-0123456789ab"): fitted}).items():
        shutil.copytree(run.folder, tmp_path.joinpath("runs", *place))
    (tmp_path / "runs/book/latest").write_text("20260201T000000.000000Z\n")
    monkeypatch.chdir(tmp_path)
    exec(re.findall(r"(?s)```python\n(.*?)```", PAGE.read_text(encoding="utf-8"))[block], names := {})
    rows = [(*place, "gross", risk(run, "VaR", 0.995).value) for place, run in runs.items()]
    pd.testing.assert_frame_equal(
        names[result], pd.DataFrame(rows, columns=["model", "run", "basis", "value"])
    )
