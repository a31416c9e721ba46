"""What the Prefect server is told of a run: its name, tags, progress, log and artifacts."""

import hashlib
import json
import re
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Self

from prefect import tags
from prefect.artifacts import (
    create_markdown_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)
from prefect.client.orchestration import get_client
from prefect.logging import get_run_logger
from prefect.runtime import flow_run

from lossweave._model.load import Model
from lossweave._progress import also_watched_by
from lossweave._store.run import Run
from lossweave.reports.stored import Stored
from lossweave.reports.summary import literal, markdown_summary

_REACHED = {
    "Reading": 2,
    "Fitting": 10,
    "Measuring": 25,
    "Calibrating": 35,
    "Aggregating": 40,
    "Computing risk": 70,
    "Storing": 90,
}
"""Roughly how far a run is, in per cent, when it starts on each."""
_SECONDS_BETWEEN_UPDATES = 2.0
_TABLES = {
    "risk": "Risk measures",
    "capital": "Capital",
    "solvency": "Solvency",
    "checks": "The run's checks of itself",
}
_MOST_ROWS = 200


class Publisher:
    """None of it is worth a run, so after one failure the server is left alone."""

    def __init__(self, model: Model) -> None:
        self._model, self._stack, self._is_lost = model, ExitStack(), False
        slug = re.sub(r"[^a-z0-9]+", "-", model.name.lower()).strip("-")[:60]
        digest = hashlib.sha256(ascii(model.name).encode()).hexdigest()[:6]
        self._key = f"lossweave-{slug if slug == model.name else f'{slug}-{digest}'.lstrip('-')}"
        self._reached, self._updated, self._bar = 0.0, time.monotonic(), None

    def __enter__(self) -> Self:
        name, as_of = self._model.name, self._model.file.as_of
        labels = ["lossweave", f"model:{name}", *[f"as-of:{as_of}"] * bool(as_of)]
        self._stack.enter_context(tags(*labels))
        self._attempt(self._label, name + f" as of {as_of}" * bool(as_of), labels)
        self._bar = self._attempt(create_progress_artifact, 0.0, f"{self._key}-progress", literal(name))
        self._stack.enter_context(also_watched_by(self._progress))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def publish(self, run: Run) -> None:
        log, reused = get_run_logger(), run.manifest["reused"]
        found = [*reused["stages"], *[f"{reused['years']:,} simulated years"] * bool(reused["years"])]
        log.info("Reused from earlier runs: %s.", ", ".join(found) or "nothing")
        for warning in run.warnings:
            log.warning("%s", warning)
        log.info("Stored in %s", run.folder)
        summary = markdown_summary(run)
        for key in ("lossweave-summary", f"{self._key}-summary"):
            self._attempt(create_markdown_artifact, summary, key, "Risk measures")
        for table in (own for own in _TABLES if own in run.tables):
            self._attempt(create_table_artifact, _rows(run, table), f"{self._key}-{table}", _TABLES[table])
        self._update(100.0)

    def _label(self, name: str, labels: list[str]) -> None:
        with get_client(sync_client=True) as client:
            client.update_flow_run(flow_run.id, name=name, tags=sorted({*flow_run.tags, *labels}))

    def _progress(self, activity: str, done: int, total: int) -> None:
        reached = next((own for start, own in _REACHED.items() if activity.startswith(start)), 0)
        if activity.startswith("Simulating") and total and self._reached < _REACHED["Computing risk"]:
            reached = _REACHED["Aggregating"] + 30 * done // total
        self._reached = max(self._reached, reached)
        if time.monotonic() - self._updated > _SECONDS_BETWEEN_UPDATES:
            self._update(self._reached)

    def _update(self, reached: float) -> None:
        self._updated = time.monotonic()
        if self._bar:
            self._attempt(update_progress_artifact, self._bar, float(reached))

    def _attempt(self, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return None if self._is_lost else call(*arguments)
        except Exception as error:  # The client has errors of many kinds.
            self._is_lost = True
            get_run_logger().warning("The server is told no more of this run: %s", error)


def _rows(run: Run, name: str) -> list[dict[str, Any]]:
    """The whole book's first. JSON has no infinity, and the server shows text as Markdown."""
    frame = run.table(name)
    if "level" in frame:
        frame = frame[frame["level"].isna() | (frame["level"] == Stored(run).level)]
        frame = frame.sort_values("line", key=lambda lines: lines != "total", kind="stable")
    frame = frame.head(_MOST_ROWS).map(
        lambda own: literal(str(own)) if isinstance(own, str) or own in (float("inf"), -float("inf")) else own
    )
    rows: list[dict[str, Any]] = json.loads(frame.to_json(orient="records"))
    return rows
