"""A page as one HTML file that needs no network."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from lossweave._store.writer import write_whole
from lossweave.reports.blocks import Block, Section
from lossweave.reports.figures import printable


class Page(NamedTuple):
    title: str
    subject: str
    date: str
    lead: str
    """The one sentence to remember."""
    opening: Sequence[Block]
    sections: Sequence[Section]

    def write(self, path: Path) -> None:
        write_whole(path, _template().render(page=self))


@cache
def _template() -> Template:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    shared = {"plotly": Markup(get_plotlyjs()), "kind": lambda block: type(block).__name__}
    return templates.get_template("report.html.jinja", globals=shared)


def _shown(value: Any) -> Any:
    return "\n".join(map(printable, value.split("\n"))) if type(value) is str else value
