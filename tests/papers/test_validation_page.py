import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_each_test_file_that_the_page_names_exists():
    page = (ROOT / "docs" / "methods/validation.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`([\w/]+\.py)`", page))
    assert named
    assert [name for name in sorted(named) if not (ROOT / "tests" / name).is_file()] == []
