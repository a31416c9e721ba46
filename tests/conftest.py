import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w
from hypothesis import settings

import lossweave
from lossweave.flows.cli import main

os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public claims files, which are not part of the repository."""
    folder = os.environ.get("LOSSWEAVE_PUBLIC_DATA", "")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    reason = "LOSSWEAVE_PUBLIC_DATA does not name the folder of public claims files"
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(autouse=True, scope="session")
def _no_cache_of_the_user(tmp_path_factory):
    os.environ["LOSSWEAVE_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def run(tmp_path):
    """Runs a model directly, each time into a new folder."""
    folders = (tmp_path / f"run{number}" for number in itertools.count())
    return lambda model, **options: lossweave.run(model, out=next(folders), **{"cache": False} | options)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Calls the command line in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, model=None):
        if model is not None:
            Path("model.toml").write_text(tomli_w.dumps(model), encoding="utf-8")
        monkeypatch.setattr(sys, "argv", ["lossweave", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return subprocess.CompletedProcess(arguments, stop.value.code, *capsys.readouterr())

    return call
