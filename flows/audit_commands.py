"""The commands that review stored runs. Heavy modules are imported inside them, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated

import typer

# As text, because a path would lose one of a URL's slashes.
RunFolder = Annotated[str, typer.Argument(metavar="RUN", help="A stored run's folder or URL.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Threads = Annotated[int | None, typer.Option(metavar="N", min=1, help="Threads. [default: all cores]")]


def verify(
    folder: RunFolder,
    tolerance: Annotated[
        float,
        typer.Option(metavar="X", help="The relative difference to allow, such as 1e-6 across machines."),
    ] = 0.0,
    model: Annotated[
        Path | None,
        typer.Option(
            "--model", metavar="FILE", help="The original model file, to check the fit to the claims too."
        ),
    ] = None,
    workers: Threads = None,
) -> None:
    """Check a stored run's digests, compute it again and compare."""
    from lossweave import _audit
    from lossweave.flows import audit_terminal, terminal

    with terminal.progress():
        verification = _audit.verify(folder, tolerance=tolerance, model=model, workers=workers)
    audit_terminal.show_verification(verification)
    if not verification.passed:
        raise typer.Exit(1)


def compare(
    a: Annotated[str, typer.Argument(metavar="RUN_A", help="The earlier run's folder.")],
    b: Annotated[str, typer.Argument(metavar="RUN_B", help="The later run's folder.")],
    out: Annotated[str | None, typer.Option(metavar="PAGE", help="Write it as an HTML page too.")] = None,
    workers: Threads = None,
) -> None:
    """Show what changed between two runs, and what that did to capital."""
    from lossweave import _audit
    from lossweave.flows import audit_terminal, terminal
    from lossweave.reports.comparison import page_path, write_comparison

    page = out and page_path(out)  # A mistake need not wait for the walk.
    with terminal.progress():
        comparison = _audit.compare(a, b, workers=workers)
    audit_terminal.show_comparison(comparison)
    if page:
        typer.echo(f"\nPage: {write_comparison(comparison, page)}")


def history(
    runs: Annotated[str, typer.Argument(metavar="RUNS", help="A model's folder of runs, or its URL.")],
    out: Annotated[str | None, typer.Option(metavar="PAGE", help="Chart it in an HTML page too.")] = None,
    as_json: Json = False,
) -> None:
    """Show capital, its parts and the gates over a model's stored runs."""
    from lossweave.flows import audit_terminal
    from lossweave.reports.history import History

    found = History.of(runs)
    page = out and found.write(out)
    if as_json:
        typer.echo(found.frame.to_json(orient="records", double_precision=15))
        return
    audit_terminal.show_history(found)
    if page:
        typer.echo(f"Page: {page}")


def export(
    folder: RunFolder,
    out: Annotated[str, typer.Option(metavar="DIR", help="The folder for the files.")],
    format: Annotated[str, typer.Option("--format", metavar="FORMAT", help="csv, parquet or oasis.")] = "csv",
) -> None:
    """Write a run's losses in the layout of Oasis's Open Results Data."""
    from lossweave import _audit
    from lossweave.flows import audit_terminal, terminal

    with terminal.progress():
        written = _audit.export(folder, out, format=format)
    audit_terminal.show_export(written)


def schema() -> None:
    """Print a JSON Schema of the model file, for editors."""
    import json

    from lossweave._model.json_schema import json_schema

    typer.echo(json.dumps(json_schema(), indent=2, allow_nan=False))
