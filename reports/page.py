"""The report: one HTML file that needs no network."""

from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from lossweave.reports.sections import Content
from lossweave.stages.progress import announce
from lossweave.store.run import load_run
from lossweave.store.writer import write_text


def write_report(folder: Path) -> Path:
    """Build the report of the run stored in this folder, and return its path."""
    announce("Writing the report")
    run = load_run(folder)
    templates = Environment(
        loader=PackageLoader("lossweave.reports", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("report.html.jinja").render(
        facts=run.manifest, content=Content(run), plotly=get_plotlyjs()
    )
    write_text(run.report, page)
    return run.report
