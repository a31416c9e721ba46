"""Writes the key tables of model-file.md from the schema: python docs/reference.py"""

import json
import re
from pathlib import Path

from pydantic import BaseModel

from lossweave.model import adjustments, dependence, schema, source

PAGE = Path(__file__).with_name("model-file.md")
SECTIONS: dict[str, tuple[type[BaseModel], tuple[type[BaseModel], ...]]] = {
    "top": (schema.ModelFile, ()),
    "data": (schema.DataSection, (adjustments.Adjustments,)),
    "adjustments": (adjustments.Adjustments, ()),
    "development": (adjustments.Development, ()),
    "line": (schema.LineSection, (adjustments.Adjustments,)),
    "table": (source.LossTableSource, (source.FileFormat, source.RowSelection)),
    "dependence": (dependence.Dependence, ()),
    "events": (dependence.EventDependence, (dependence.Dependence,)),
    "multiplier": (dependence.MultiplierSection, ()),
    "aggregation": (schema.AggregationSection, ()),
    "risk": (schema.RiskSection, ()),
}


def key_table(name: str) -> str:
    section, listed_elsewhere = SECTIONS[name]
    skipped = {key for other in listed_elsewhere for key in other.model_fields}
    rows = ["| Key | Default | Meaning |", "|---|---|---|"]
    for key, field in section.model_fields.items():
        if key not in skipped and field.description:
            plain = isinstance(field.default, str | int | float | list) and field.default != []
            default = f"`{json.dumps(field.default)}`" if plain else "required" * field.is_required()
            rows.append(f"| `{key}` | {default} | {field.description} |")
    return "\n".join(rows)


def refreshed(page: str) -> str:
    """The page with each table that follows a `<!-- keys: NAME -->` comment written anew."""
    return re.sub(r"(<!-- keys: (\w+) -->\n)(?:\|.*\n)*", lambda m: f"{m[1]}{key_table(m[2])}\n", page)


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
