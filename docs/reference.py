"""Writes the key tables of the manual from the schema: python docs/reference.py [PAGE]..."""

import json
import re
import sys
from importlib import import_module
from pathlib import Path

from pydantic import BaseModel

from lossweave._model import adjustments, dependence, lines, source

_LISTED_ELSEWHERE: dict[str, tuple[type[BaseModel], ...]] = {
    "DataSection": (adjustments.Adjustments,),
    "ComponentSection": (adjustments.Adjustments,),
    "LineSection": (lines.ComponentSection,),
    "GroupSection": (dependence.CountDependence, dependence.EventDependence),
    "LossTableSource": (source.FileFormat, source.RowSelection),
    "CurveSection": (source.FileFormat, source.RowSelection),
    "EventDependence": (dependence.Dependence,),
    "CountDependence": (dependence.Dependence,),
}


def key_table(module: str, name: str) -> str:
    section = getattr(import_module(f"lossweave._model.{module}"), name)
    skipped = {key for other in _LISTED_ELSEWHERE.get(name, ()) for key in other.model_fields}
    rows = ["| Key | Default | Meaning |", "|---|---|---|"]
    for key, field in section.model_fields.items():
        if key not in skipped and field.description:
            plain = isinstance(field.default, str | int | float | list) and field.default != []
            default = f"`{json.dumps(field.default)}`" if plain else "required" * field.is_required()
            rows.append(f"| `{key}` | {default} | {field.description} |")
    return "\n".join(rows)


def refreshed(page: str) -> str:
    """The page with each table that follows a `<!-- keys: MODULE.CLASS -->` comment written anew."""
    pattern = r"(<!-- keys: (\w+)\.(\w+) -->\n)(?:\|.*\n)*"
    return re.sub(pattern, lambda found: f"{found[1]}{key_table(found[2], found[3])}\n", page)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]) if sys.argv[1:] else Path(__file__).parent.rglob("*.md"):
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
