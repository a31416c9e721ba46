"""The command line. Heavy modules are imported inside the commands, so that `--help` is quick."""

import atexit
import gc
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lossweave._version import VERSION
from lossweave.errors import GateError, LossweaveError
from lossweave.flows.audit_commands import Json, RunFolder, Threads, compare, export, history, schema, verify

if TYPE_CHECKING:
    from lossweave._store.run import Run

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)

ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="The model file (TOML).")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the model. May be repeated."),
]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither use nor keep results of other runs.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Spread the work over this Dask scheduler's workers.")
]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps without Prefect.")]
Runs = Annotated[str | None, typer.Option(metavar="DIR", help="The folder or URL in place of runs/.")]
_DAY = ["%Y-%m-%d"]
AsOf = Annotated[
    datetime | None, typer.Option(metavar="DATE", formats=_DAY, help="Leave out later claims and payments.")
]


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

    Exit status: 0 done, 1 failed or did not verify, 2 bad input, 3 dependence not admissible.
    """


@app.command()
def run(
    model: ModelPath,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="The run's folder or URL. [default: runs/NAME/TIME]")
    ] = None,
    runs: Runs = None,
    as_of: AsOf = None,
    as_json: Json = False,
    direct: Direct = False,
    workers: Threads = None,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
    overrides: Overrides = None,
) -> None:
    """Fit, calibrate and aggregate a model; store its tables and report."""
    with _lasting():
        from lossweave._stages.opening import open_model
        from lossweave.flows import terminal

    show, changes = terminal.show_json if as_json else terminal.show_run, _changes(overrides, runs, as_of)
    open_model(model, changes)  # A mistake in the file need not wait for Prefect.
    try:
        with terminal.progress(), _starter(direct) as start:
            result = start(
                model, out=out, overrides=changes, workers=workers, cache=not no_cache, scheduler=scheduler
            )
    except GateError as error:
        show(error.run)
        raise
    show(result)


@app.command()
def backfill(
    model: ModelPath,
    first: Annotated[datetime, typer.Option("--from", metavar="DATE", formats=_DAY, help="The first day.")],
    last: Annotated[datetime, typer.Option("--to", metavar="DATE", formats=_DAY, help="The last day.")],
    every: Annotated[str, typer.Option(metavar="PERIOD", help="month, quarter or year.")] = "quarter",
    runs: Runs = None,
    direct: Direct = False,
    workers: Threads = None,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
    overrides: Overrides = None,
) -> None:
    """Run a model as of the end of each period between two days."""
    from lossweave.flows import batches, terminal

    jobs = batches.jobs_of([model], None, batches.period_ends(first, last, every), _changes(overrides, runs))
    with terminal.progress(), _starter(direct) as start:
        options = {"workers": workers, "cache": not no_cache, "scheduler": scheduler}
        batches.run_each(jobs, start, options, terminal.say)


def _changes(overrides: list[str] | None, runs: str | None, as_of: datetime | None = None) -> list[str]:
    """These options are keys of the model, so that a stored run records them."""
    place = runs and (runs if "://" in runs else str(Path(runs).absolute()))
    keys = [place and f"runs={json.dumps(place, ensure_ascii=False)}", as_of and f"as_of={as_of.date()}"]
    return [*(overrides or ()), *(str(own) for own in keys if own)]


@contextmanager
def _starter(direct: bool) -> Iterator[Callable[..., "Run"]]:
    if direct:
        with _lasting():
            from lossweave.flows.direct import run as run_directly

        yield run_directly
        return
    from lossweave._progress import announce
    from lossweave.flows.server import prefect_api, quieten_prefect

    announce("Starting Prefect")
    quieten_prefect()
    with ExitStack() as stack:
        with _lasting():
            from lossweave.flows.flow import run_to_the_end

            stack.enter_context(prefect_api())
        yield run_to_the_end


@contextmanager
def _lasting() -> Iterator[None]:
    """For imports, whose objects the collector would otherwise scan again and again, and never free."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@app.command()
def serve(
    model: ModelPath,
    cron: Annotated[
        str, typer.Option(metavar="EXPRESSION", help='When to run: "0 6 1 * *" is 06:00 on each first.')
    ],
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="Such as Europe/Zurich.")] = "UTC",
    runs: Runs = None,
    workers: Threads = None,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
    overrides: Overrides = None,
) -> None:
    """Run a model on a schedule, until stopped. Needs a Prefect server."""
    from lossweave.flows.server import quieten_prefect

    quieten_prefect()
    from lossweave.flows import schedule

    schedule.serve(
        model, cron, timezone, _changes(overrides, runs), workers, not no_cache, scheduler, typer.echo
    )


@app.command()
def check(
    model: ModelPath, as_of: AsOf = None, no_cache: NoCache = False, overrides: Overrides = None
) -> None:
    """Read, fit and test that the dependence can exist; aggregate nothing."""
    from lossweave._cache import using_cache
    from lossweave._stages.opening import open_model
    from lossweave._stages.preparation import prepare
    from lossweave.flows import terminal

    with terminal.progress(), using_cache(not no_cache):
        prepared = prepare(open_model(model, _changes(overrides, None, as_of)))
    terminal.show_check(prepared)


@app.command()
def backtest(
    model: ModelPath,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV file for the forecasts.")] = None,
    fewest_years: Annotated[int, typer.Option(metavar="N", help="Of claims, for the first forecast.")] = 3,
    workers: Threads = None,
    no_cache: NoCache = False,
    overrides: Overrides = None,
) -> None:
    """Refit on each earlier year's claims, and score the forecast of the next year."""
    from lossweave._stages import forecasts
    from lossweave.flows import terminal
    from lossweave.flows.starters import write_new

    with terminal.progress():
        found = forecasts.backtest(
            model, overrides=overrides, fewest_years=fewest_years, workers=workers, cache=not no_cache
        )
    terminal.show_backtest(found)
    if out:
        write_new({out: found.forecasts.to_csv(index=False)})


@app.command()
def init(
    claims_file: Annotated[
        str,
        typer.Argument(
            metavar="CLAIMS_FILE", help="Claims, triangles or a catastrophe table: a file, a folder or a URL."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model file to write.")] = Path("model.toml"),
    amount: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Repeat it for one of each line.")
    ] = None,
    date: Annotated[str | None, typer.Option(metavar="COLUMN", help="When each loss occurred.")] = None,
    years: Annotated[
        float | None, typer.Option(metavar="N", min=0, help="Of undated claims, or of a table.")
    ] = None,
    line: Annotated[str | None, typer.Option(metavar="COLUMN", help='The lines; "" for one.')] = None,
    claim: Annotated[str | None, typer.Option(metavar="COLUMN", help='The claim ids; "" for none.')] = None,
    sheet: Annotated[list[str] | None, typer.Option(metavar="NAME", help="May be repeated.")] = None,
    header_row: Annotated[int | None, typer.Option(metavar="N", min=1, help="Counted from 1.")] = None,
    no_input: Annotated[bool, typer.Option("--no-input", help="Ask nothing, also at a terminal.")] = False,
) -> None:
    """Write a commented model file from a look at the columns. An option settles a guess."""
    from lossweave.flows.first_model import write_first_model

    keys = {
        "date": date or None,
        "years": years,
        "line": line,
        "claim": claim,
        "sheet": sheet,
        "header_row": header_row,
    }
    keys |= {"amounts": amount} if amount and len(amount) > 1 else {"amount": amount[0] if amount else None}
    given = {key: own for key, own in keys.items() if own is not None}
    write_first_model(
        claims_file, out, given, may_ask=sys.stdin.isatty() and sys.stdout.isatty() and not no_input
    )


@app.command()
def example(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="insurer, company, dfa, wang or notebook.")
    ] = "insurer",
) -> None:
    """Copy a shipped example into the current folder."""
    from lossweave.data import example_files
    from lossweave.flows.starters import write_new

    files = example_files(name)
    write_new({Path(file): text for file, text in files.items()})
    command = "jupyter lab" if name == "notebook" else "lossweave run"
    typer.echo(f"Wrote {' and '.join(files)}. Now: {command} {next(iter(files))}")


@app.command()
def report(folder: RunFolder) -> None:
    """Build the report again from a stored run."""
    from lossweave.reports import write_report

    typer.echo(f"Report: {write_report(folder)}")


for command in (verify, compare, history, export, schema):
    app.command()(command)


def _freeze_at_exit() -> None:
    """Spares the collector's last scan, unless nanobind, which vines use, would then report leaks."""
    if not any(metaclass.__module__ == "nanobind" for metaclass in type.__subclasses__(type)):
        gc.freeze()


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A line's name in another script must not crash a console that cannot show it.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    gc.set_threshold(200_000, 20, 100)
    atexit.register(_freeze_at_exit)
    try:
        app()
    except (LossweaveError, OSError, MemoryError) as error:
        typer.echo(f"Error: {str(error) or 'out of memory. Simulate fewer years.'}", err=True)
        sys.exit(getattr(error, "exit_status", 1))
    finally:
        gc.unfreeze()  # The process may go on.
