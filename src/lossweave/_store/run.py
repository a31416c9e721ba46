"""A stored run, opened for reading."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from lossweave.errors import InputError, suggestion

FORMAT_VERSION = 1
MANIFEST, MODEL, REPORT = "manifest.json", "model.toml", "report.html"
WORKBOOK, LATEST = "report.xlsx", "latest"


@dataclass(frozen=True, eq=False)
class Run:
    """The results of one run. Tables are read from its folder when they are asked for."""

    folder: Path
    manifest: dict[str, Any]

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables that this run has."""
        return tuple(self.manifest["tables"])

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.manifest["warnings"])

    @property
    def report(self) -> Path:
        return self.folder / REPORT

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's tables, such as "risk"."""
        if name not in self.tables:
            cure = f"It needs keep_{name} = true in [aggregation]." if name in ("years", "events") else ""
            raise InputError(f"This run has no table {name!r}. {cure or suggestion(name, self.tables)}")
        path = self.folder / f"{name}.parquet"
        try:
            return pd.read_parquet(path)
        except (OSError, ValueError) as error:
            raise InputError(f"{path} is missing or damaged ({error}). Run {MODEL} again.") from None

    def __repr__(self) -> str:
        return f"Run({self.manifest['name']!r}, folder={str(self.folder)!r}, tables={self.tables})"


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Open the run stored in a folder. A model's folder of runs stands for its latest good run."""
    path = Path(folder).absolute()
    try:
        if (path / LATEST).is_file():
            path /= (path / LATEST).read_text(encoding="utf-8").strip()
        manifest = json.loads((path / MANIFEST).read_bytes())
    except OSError:
        raise InputError(f"{folder} is not a stored run: it has no readable {MANIFEST}.") from None
    except ValueError as error:
        raise InputError(f"{path / MANIFEST} is damaged: {error}.") from None
    if not isinstance(manifest, dict) or not {"format_version", "tables", "packages"} <= manifest.keys():
        raise InputError(f"{folder} is not a stored run: its {MANIFEST} is not lossweave's.")
    if manifest["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{folder} has format version {manifest['format_version']}, and this lossweave reads up to "
            f"{FORMAT_VERSION}. Upgrade lossweave."
        )
    return Run(path, manifest)


def as_run(run: Run | str | os.PathLike[str]) -> Run:
    return run if isinstance(run, Run) else load_run(run)
