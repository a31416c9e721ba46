"""What a result that is not stored has in common with a stored run."""

from abc import ABC, abstractmethod

import pandas as pd

from lossweave._findings import Findings
from lossweave._stages.ranking import ranked
from lossweave._store.shown import html_of
from lossweave._store.tables import SCHEMAS, from_rows
from lossweave.errors import InputError, suggestion


class Tables(ABC):
    _shown: tuple[str, ...] = ("intake", "marginals", "calibration")
    """In a notebook."""

    @property
    @abstractmethod
    def _findings(self) -> Findings: ...

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables so far."""
        return tuple(filter(self._findings.tables.__contains__, SCHEMAS))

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

    def _frames(self) -> dict[str, pd.DataFrame]:
        return {name: self.table(name) for name in self._shown if name in self.tables}

    def _repr_html_(self) -> str:
        return html_of(type(self).__name__, self._frames(), self.warnings)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(tables={self.tables})"
