"""The package as a user gets it, in an environment of its own. Needs a package index."""

import os
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

import lossweave

ROOT = Path(__file__).parents[2]
FOLDERS = {
    "src/lossweave": "lossweave",
    **{name: f"lossweave/{name}" for name in ("flows", "tasks", "reports", "data")},
}


def call(*command, folder):
    environment = {
        key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "PREFECT_API"))
    }
    environment["PREFECT_HOME"] = str(folder / "home")
    done = subprocess.run(
        list(map(str, command)), cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as one commit, without anything left from earlier builds."""
    copy = tmp_path_factory.mktemp("repository")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, copy)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for arguments in (("init",), ("add", "."), (*identity, "commit", "-m", "Test")):
        call("git", *arguments, folder=copy)
    return copy


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    call(sys.executable, "-m", "build", "--outdir", folder, repository, folder=folder)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True)
    return folder / ("Scripts" if os.name == "nt" else "bin")


def test_the_wheel_holds_every_file_under_one_name(wheel, repository):
    wanted = {
        f"{package}/{path.relative_to(repository / folder).as_posix()}"
        for folder, package in FOLDERS.items()
        for path in (repository / folder).rglob("*.*")
    }
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name} == wanted


@pytest.mark.parametrize(("source", "options"), [("wheel", []), ("git", ["--direct"])])
def test_example_then_run(source, options, wheel, repository, scripts, tmp_path):
    requirement = wheel if source == "wheel" else f"git+{repository.as_uri()}"
    call(scripts / "pip", "uninstall", "--yes", "lossweave", folder=tmp_path)
    call(
        scripts / "pip",
        "install",
        "--no-compile",
        "--constraint",
        ROOT / "constraints.txt",
        requirement,
        folder=tmp_path,
    )
    call(scripts / "lossweave", "example", "wang", folder=tmp_path)
    call(scripts / "lossweave", "run", "wang.toml", *options, folder=tmp_path)
    (folder,) = tmp_path.glob("runs/*")
    assert lossweave.load_run(folder).report.stat().st_size > 1e6
