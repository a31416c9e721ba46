"""The command line. Heavy modules are imported inside the commands, so that `--help` is quick."""

import gc
import sys
from pathlib import Path
from typing import Annotated

import typer

from lossweave.errors import LossweaveError
from lossweave.version import VERSION

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)

ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="The model file (TOML).")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the model. May be repeated."),
]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither use nor keep results of other runs.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"lossweave {VERSION}")
        raise typer.Exit


@app.callback()
def lossweave(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Dynamic Financial Analysis for insurers: from a claims file to capital.

    Exit status: 0 done, 1 failed, 2 bad input, 3 dependence not admissible.
    """


@app.command()
def run(
    model: ModelPath,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run's folder. [default: runs/NAME/TIME]")
    ] = None,
    direct: Annotated[bool, typer.Option("--direct", help="Run the same stages without Prefect.")] = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Threads. [default: all cores]")
    ] = None,
    no_cache: NoCache = False,
    overrides: Overrides = None,
) -> None:
    """Fit, calibrate and aggregate a model; store its tables and report."""
    from lossweave.flows import terminal
    from lossweave.flows.direct import run as run_directly
    from lossweave.stages.opening import open_model

    with terminal.progress() as announce:
        if direct:
            result = run_directly(
                model, out=out, overrides=overrides or (), workers=workers, cache=not no_cache
            )
        else:
            open_model(model, overrides or ())  # A mistake in the file need not wait for Prefect.
            announce("Starting Prefect")
            from lossweave.flows.server import prefect_api, quieten_prefect

            quieten_prefect()
            from lossweave.flows.flow import run_model

            with prefect_api():
                result = run_model(
                    str(model), None if out is None else str(out), None, overrides, workers, not no_cache
                )
    terminal.show_run(result)


@app.command()
def check(model: ModelPath, no_cache: NoCache = False, overrides: Overrides = None) -> None:
    """Read, fit and test that the dependence can exist; aggregate nothing."""
    from lossweave.cache import using_cache
    from lossweave.flows import terminal
    from lossweave.flows.direct import PIPELINE
    from lossweave.stages.opening import open_model

    with terminal.progress(), using_cache(not no_cache):
        prepared = PIPELINE.prepare(open_model(model, overrides or ()))
    terminal.show_check(prepared)


@app.command()
def init(
    claims_file: Annotated[
        Path, typer.Argument(metavar="CLAIMS_FILE", help="A csv, tsv, xlsx, xls or parquet file.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model file to write.")] = Path("model.toml"),
) -> None:
    """Write a commented model file from a look at the columns."""
    from lossweave.flows.starters import write_new
    from lossweave.intake import starter_model

    write_new({out: starter_model(claims_file, out.parent)})
    typer.echo(f"Wrote {out}. Read it through, then: lossweave run {out}")


@app.command()
def example(
    name: Annotated[str, typer.Argument(metavar="NAME", help="insurer or wang.")] = "insurer",
) -> None:
    """Copy a shipped example into the current folder."""
    from lossweave.data import example_files
    from lossweave.flows.starters import write_new

    files = example_files(name)
    write_new({Path(file): text for file, text in files.items()})
    typer.echo(f"Wrote {' and '.join(files)}. Now: lossweave run {next(iter(files))}")


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="RUN", help="A stored run's folder.")]) -> None:
    """Build the report again from a stored run."""
    from lossweave.reports import write_report

    typer.echo(f"Report: {write_report(folder)}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A line's name in another script must not crash a console that cannot show it.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    # Importing SciPy and Prefect makes millions of lasting objects, which the collector would scan again and
    # again.
    gc.set_threshold(200_000, 20, 100)
    try:
        app()
    except (LossweaveError, OSError, MemoryError) as error:
        typer.echo(f"Error: {str(error) or 'out of memory. Simulate fewer years.'}", err=True)
        sys.exit(getattr(error, "exit_status", 1))
