"""What the first stages find, with nothing aggregated or stored."""

from collections.abc import Sequence

import pandas as pd

from lossweave._cache import using_cache
from lossweave._findings import Findings
from lossweave._stages.opening import ModelSource, open_model
from lossweave._stages.pipeline import Pipeline
from lossweave._stages.ranking import ranked
from lossweave._store.tables import SCHEMAS, from_rows
from lossweave.errors import InputError, suggestion


class Preview:
    """The tables and warnings of a run's first stages, as a `Run` would hold them."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables so far."""
        return tuple(name for name in SCHEMAS if name in self._findings.tables)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, ranked(self._findings.warnings)))

    @property
    def notes(self) -> tuple[str, ...]:
        return self._findings.notes

    def table(self, name: str) -> pd.DataFrame:
        """One of the tables, such as "fits"."""
        if name not in self.tables:
            raise InputError(f"These stages gave no table {name!r}. {suggestion(name, self.tables)}")
        frame: pd.DataFrame = from_rows(name, self._findings.tables[name]).to_pandas()
        return frame

    def __repr__(self) -> str:
        return f"Preview(tables={self.tables})"


def preview(
    stage: str, model: ModelSource, claims: pd.DataFrame | None, overrides: Sequence[str], cache: bool
) -> Preview:
    with using_cache(cache):
        return Preview(Pipeline().findings_until(stage, open_model(model, overrides), claims))


def check(
    model: ModelSource,
    *,
    claims: pd.DataFrame | None = None,
    overrides: Sequence[str] | None = None,
    cache: bool = True,
) -> Preview:
    """Read, fit, test that the dependence can exist and calibrate it. The arguments are those of `run`."""
    return preview("calibrate", model, claims, overrides or (), cache)
