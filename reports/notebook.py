"""The report's summary and charts, for a notebook."""

from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from lossweave._store.run import Run, failed_gates
from lossweave._store.shown import html_of
from lossweave.reports.blocks import Block, Chart, Heading, Section
from lossweave.reports.charts import label
from lossweave.reports.report import contents_of, write_report
from lossweave.reports.stored import Stored
from lossweave.reports.summary import risk_grid, sentences

__all__ = ["figures", "summary", "write_report"]


def summary(run: Run) -> str:
    stored, frames = Stored(run), {}
    for basis in stored.bases:
        header, *rows = risk_grid(stored, basis, 2)
        frames[stored.named(basis, "annual loss")] = pd.DataFrame(rows, columns=header)
    said = "".join(f"<p>{escape(own)}</p>" for own in (*failed_gates(run), *sentences(stored)))
    return html_of(run.manifest["name"], frames, run.warnings).removesuffix("</div>") + f"{said}</div>"


def figures(run: Run) -> Iterator[tuple[str, Any]]:
    stored, names = Stored(run), set[str]()
    first_screen, sections = contents_of(stored)
    for section in (Section("Summary", first_screen), *sections):
        heading = ""
        for block in _flattened(section.blocks):
            heading = block.text if isinstance(block, Heading) else heading
            if isinstance(block, Chart):
                name = title = " / ".join(filter(None, [section.title, heading, block.title]))
                name += f" ({len(names) + 1})" * (name in names)
                names.add(name)
                yield name, _figure(title, block.spec)


def _flattened(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        yield from _flattened(block.blocks) if hasattr(block, "blocks") else [block]


def _figure(title: str, spec: dict[str, Any]) -> Any:
    """The page has the title above the chart, so a figure needs room for it."""
    layout = spec["layout"]
    above = {"title": {"text": label(title, 90), "yref": "container", "y": 0.97, "yanchor": "top"}}
    room = {
        "height": layout["height"] + 80,
        "margin": layout["margin"] | {"t": 80},
        "template": "plotly_white",
    }
    return go.Figure(spec["data"], layout | above | room)
