"""Set up a private environment in .venv, and do one job in it. Needs only Python 3.11 or later and pip.

python dev.py example         run the shipped example, in ./example
python dev.py test [ARGS]     run the tests
python dev.py quick [ARGS]    run those of the core
python dev.py lint            ruff, mypy, import-linter and the manual's links
python dev.py docs            build the manual as a site, in build/manual
python dev.py benchmark [NAME]
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
SOURCES = ("src/lossweave", "flows", "tasks", "reports", "data")
SITE = "build/manual"
QUICK = ("tests/portfolio", "tests/model", "tests/test_interface.py")


def call(program: str, *arguments: str, folder: Path = ROOT) -> None:
    if status := subprocess.call([str(SCRIPTS / program), *arguments], cwd=folder):
        sys.exit(status)


def install(extras: str) -> None:
    """Install again whenever a file is added or the requirements change.

    The strict editable mode links file by file, which mypy and import-linter need in order to see the
    top-level folders as one package.
    """
    files = sorted(str(p) for s in SOURCES for p in (ROOT / s).rglob("*") if "__pycache__" not in p.parts)
    settings = [(ROOT / name).read_text(encoding="utf-8") for name in ("pyproject.toml", "constraints.txt")]
    state = hashlib.sha256("\n".join([*files, *settings]).encode()).hexdigest()
    stamp = ENVIRONMENT / "installed"
    linked = any((ROOT / "build").glob("__editable__*"))
    if linked and stamp.exists() and stamp.read_text() in (state + extras, state + "[dev]"):
        return
    print("Installing into .venv; the first time takes a few minutes.", flush=True)
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    options = [
        "--quiet",
        "--quiet",
        "--disable-pip-version-check",
        "--config-settings",
        "editable_mode=strict",
    ]
    call("python", "-m", "pip", "install", *options, "--constraint", "constraints.txt", "-e", f".{extras}")
    stamp.write_text(state + extras)


def example(arguments: list[str]) -> None:
    install("")
    folder = ROOT / "example"
    folder.mkdir(exist_ok=True)
    if not (folder / "company.toml").exists():
        call("lossweave", "example", "company", folder=folder)
    call("lossweave", "run", "example/company.toml", "--out", "example/run", *arguments)


def test(arguments: list[str]) -> None:
    install("[dev]")
    # By default files with few tests go last, and here those are the slowest.
    call("pytest", "--numprocesses", "2", "--dist", "loadfile", "--no-loadscope-reorder", *arguments)


def quick(arguments: list[str]) -> None:
    test([*QUICK, "--dist", "worksteal", *arguments])  # One file has half of the work.


def docs(arguments: list[str]) -> None:
    install("[dev]")
    # From scratch, because Sphinx does not check an unchanged page's links again.
    shutil.rmtree(ROOT / SITE, ignore_errors=True)
    call("sphinx-build", "--quiet", "--fail-on-warning", *arguments, "docs", SITE)
    print(f"Manual: {ROOT / SITE / 'index.html'}")


def lint(_: list[str]) -> None:
    install("[dev]")
    call("ruff", "check")
    call("ruff", "format", "--check")
    call("mypy")
    call("lint-imports")
    docs([])


def benchmark(arguments: list[str]) -> None:
    install("[dev]")
    call("python", "benchmarks/run.py", *arguments)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (example, test, quick, docs, lint, benchmark)}
    if sys.version_info[:2] < (3, 11):  # noqa: UP036
        sys.exit("lossweave needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    os.environ.update(DO_NOT_TRACK="1", PREFECT_SERVER_ANALYTICS_ENABLED="false")
    jobs[sys.argv[1]](sys.argv[2:])
