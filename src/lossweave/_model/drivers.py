"""The `[drivers]` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from lossweave._model.section import Section
from lossweave._model.source import DateOrder, FileFormat, Named
from lossweave.drivers import GaussianGaussian, GaussianWishart, MeanReverting, Wiener, WishartWishart
from lossweave.drivers.base import Process, RateProcess
from lossweave.drivers.scenario_set import Kind, ScenarioSet
from lossweave.errors import suggestion

BySeries = float | list[float]
LAST = "last"
_MOST_SERIES = 20

# Each process, the keys that it needs, and those that it may have besides `correlation`.
PROCESSES: dict[str, tuple[type[Process], str, str]] = {
    "wiener": (Wiener, "drift volatility", "counts"),
    "mean_reverting": (MeanReverting, "mean volatility reversion", "std start counts history"),
    "gaussian_gaussian": (GaussianGaussian, "mean std reversion", "start counts history"),
    "wishart_wishart": (WishartWishart, "drift volatility df volatility_reversion", "start"),
    "gaussian_wishart": (GaussianWishart, "mean std df reversion volatility_reversion", "start"),
    "scenarios": (ScenarioSet, "file kind", ""),
}


class HistorySource(FileFormat):
    path: str = Field(description="The file, with a row for each time, relative to the model file.")
    columns: Annotated[list[str], Field(min_length=1)] | None = Field(
        None, description="The column of each series; by default they are named as the series are."
    )
    date: str | None = Field(
        None, description="The column of evenly spaced dates or years; by default the first other column."
    )
    date_order: DateOrder | None = Field(
        None, description="The order within a date such as 01/02/2024, where the column does not show it."
    )
    step: Literal["year", "quarter", "month"] | PositiveFloat | None = Field(
        None, description="For a file without dates: `year`, `quarter`, `month`, or the years between rows."
    )
    percent: bool = Field(False, description="Whether 3 stands for 3%. A cell with a % sign needs no key.")

    @model_validator(mode="after")
    def _dates_or_step(self) -> Self:
        if self.step is not None and (self.date or self.date_order):
            raise ValueError("the dates give the step. Remove `step`, which is for a file without them.")
        return self


class ScenarioSource(FileFormat):
    path: str = Field(description="The file, with a row for each scenario and year; also a pattern or a URL.")
    scenario: str = Field("scenario", description="The column that names or numbers the scenarios.")
    year: str = Field("year", description="The column of years from today, or of calendar years.")
    columns: Annotated[list[str], Field(min_length=1)] | None = Field(
        None, description="The column of each series; by default they are named as the series are."
    )
    weight: Named = Field(
        None,
        description="The column of the scenarios' relative weights; by default one named `weight` or "
        "`probability`, if there is one. With `false` all are equally likely.",
    )
    percent: bool = Field(
        False, description="Whether a return or a rate of 3 is 3%. A cell with a % sign needs no key."
    )
    digest: str | None = Field(None, description="Set by a stored run, for the scenarios that it keeps.")


class DriverSection(Section):
    process: str = Field(description=f"One of {', '.join(f'`{name}`' for name in PROCESSES)}.")
    series: Annotated[list[str], Field(min_length=1, max_length=_MOST_SERIES)] | None = Field(
        None, description="The names of several series; by default there is one, named as the section is."
    )
    drift: BySeries | None = Field(None, description="The mean log return in a year.")
    mean: BySeries | None = Field(None, description="The long-run mean of a continuously compounded rate.")
    volatility: BySeries | None = Field(
        None, description="The standard deviation of the random moves, per square root of a year."
    )
    std: BySeries | None = Field(None, description="The long-run standard deviation of a rate.")
    correlation: float | list[list[float]] | None = Field(
        None,
        description="One number or a matrix, among the series' random moves; for `gaussian_gaussian` and "
        "`gaussian_wishart`, among the rates in the long run. Left out, it is 0.",
    )
    reversion: BySeries | list[list[float]] | None = Field(
        None, description="A rate's speed of mean reversion: 0.693 divided by the half-life in years."
    )
    df: float | None = Field(
        None, description="The degrees of freedom of the t or Wishart distribution; fewer give heavier tails."
    )
    volatility_reversion: float | None = Field(
        None, description="The annual speed of mean reversion of the volatility."
    )
    start: BySeries | Literal["last"] | None = Field(
        None,
        description="Today's rate, or `last` for the end of `history`; for `wishart_wishart`, today's "
        "volatility. Left out, it is drawn from the stationary distribution.",
    )
    counts: dict[str, float] | dict[str, dict[str, float]] | None = Field(
        None,
        description="The Pearson correlation with lines' annual claim counts, as `{ motor = 0.4 }`; with "
        "several series, as `{ wages = { motor = 0.4 } }`.",
    )
    history: HistorySource | None = Field(
        None, description="A file of past rates, or a table with its `path`, to fit the keys left out."
    )
    file: ScenarioSource | None = Field(
        None, description="A file of economic scenarios, or a table with its `path`."
    )
    kind: Kind | list[Kind] | None = Field(
        None, description="What each series of `file` is: a yearly `return`, an `index` level or a `rate`."
    )
    note: str | None = Field(None, description="The reason for a judgement, shown in the report.")

    def built(self, size: int) -> Process:
        """The process of so many series, once every parameter is given."""
        kind, needed, _ = PROCESSES[self.process]
        given: dict[str, Any] = {key: getattr(self, key) for key in (*needed.split(), "correlation", "start")}
        first = needed.split()[0]
        if not isinstance(given[first], list):
            given[first] = [given[first]] * size
        return kind(**{key: value for key, value in given.items() if value is not None})

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """Of the series of `file`."""
        if isinstance(self.kind, str):
            return (self.kind,) * len(self.series or [""])
        return tuple(self.kind or ())

    def is_known_rate(self, series: str) -> bool:
        """Whether it is a rate, and today's is given."""
        if self.file:
            return self.kinds[self.series.index(series) if self.series else 0] == "rate"
        return issubclass(PROCESSES[self.process][0], RateProcess) and self.start is not None

    @property
    def missing(self) -> list[str]:
        """The parameters that are needed and not given. `std` can stand in for a rate's `volatility`."""
        needed = PROCESSES[self.process][1].split()
        spared = "volatility" if self.std is not None else None
        return [key for key in needed if getattr(self, key) is None and key != spared]

    @field_validator("process")
    @classmethod
    def _known_process(cls, process: str) -> str:
        if process not in PROCESSES:
            raise ValueError(f"{process!r} is not a driver process. {suggestion(process, PROCESSES)}")
        return process

    @field_validator("history", "file", mode="before")
    @classmethod
    def _bare_path(cls, source: object) -> object:
        return {"path": source} if isinstance(source, str) else source

    @model_validator(mode="after")
    def _keys_fit_the_process(self) -> Self:
        known = " ".join(PROCESSES[self.process][1:]).split()
        for key in self.model_dump(exclude_none=True, exclude={"process", "series", "correlation", "note"}):
            if key not in known:
                keys = ", ".join(f"`{each}`" for each in known)
                raise ValueError(f"{self.process} has no key `{key}`. Its keys are {keys}.")
        if self.file and self.correlation is not None:
            raise ValueError("the scenarios of `file` have their own correlation. Remove `correlation`.")
        if self.std is not None and self.volatility is not None:
            raise ValueError("`std` is `volatility` divided by √(2·reversion). Give only one of the two.")
        if self.missing and self.history is None:
            keys = " and ".join(f"`{key}`" for key in self.missing)
            raise ValueError(f"{self.process} needs {keys}{', or a `history`' * ('history' in known)}.")
        if self.start == LAST and (self.history is None or self.history.step is not None):
            raise ValueError('start = "last" needs a `history` with dates. Give the rate instead.')
        return self

    @model_validator(mode="after")
    def _keys_fit_the_series(self) -> Self:
        size = len(self.series or [""])
        lists = self.model_dump(exclude={"counts", "history"}) | {
            "history.columns": self.history and self.history.columns,
            "file.columns": self.file and self.file.columns,
        }
        for key, value in lists.items():
            if isinstance(value, list) and len(value) != size:
                raise ValueError(
                    f"`{key}` needs one entry for each of {size} series, and has {len(value)}. "
                    "`series` names them."
                )
        if size == 1 and self.correlation is not None:
            raise ValueError("`correlation` is among several `series`. For claim counts, use `counts`.")
        if size > 1 and not all(isinstance(entry, dict) for entry in (self.counts or {}).values()):
            raise ValueError("with several series, write counts = { SERIES = { LINE = 0.4 } }.")
        if size > 1 and self.history and self.process == "mean_reverting":
            raise ValueError("mean_reverting is fitted to one series. For several, use gaussian_gaussian.")
        return self
