"""A whole run that is kept in the cache, so that the same run again need only be stored."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lossweave._cache.codec import UnencodableError
from lossweave._cache.entries import MISSING
from lossweave._chain.link import Link
from lossweave._findings import Findings
from lossweave._gates.earlier import Earlier
from lossweave._stages import reuse
from lossweave._stages.store import gated
from lossweave._store.run import MANIFEST, MODEL
from lossweave._store.writer import write_run, write_whole

_MOST_BYTES = 100e6
"""It is read into memory in one piece. A larger simulation keeps its parts."""


class KeptRun(NamedTuple):
    files: dict[str, Any]
    """The bytes of each, by its path in the run's folder. The manifest and the report are made anew."""
    facts: str
    """As JSON, those of the manifest that are the same whenever and wherever the run is stored."""
    judged: Findings
    """The tables, if gates are to look at them."""
    stages: list[str]


def recall(link: Link) -> None:
    """Only for a link from which the whole run is made with no further arguments, and only to be stored."""
    with link.working(), suppress(UnencodableError):
        if link.cache and (key := link.cache.key("run", _depends_on(link))):
            kept = link.cache.entries.get(key)
            link.run_key, link.kept = key, None if kept is MISSING or _escapes(kept.files) else kept


def keep(link: Link, folder: Path, facts: dict[str, Any], findings: Findings) -> None:
    if not (link.cache and link.run_key):
        return
    paths = [path for path in folder.rglob("*") if path.is_file() and path != folder / MANIFEST]
    if sum(path.stat().st_size for path in paths) <= _MOST_BYTES:
        files = {path.relative_to(folder).as_posix(): np.fromfile(path, np.uint8) for path in paths}
        judged = Findings(dict(findings.tables) if link.model.file.gates else {})
        with suppress(UnencodableError):
            kept = KeptRun(files, json.dumps(facts), judged, list(link.cache.stages))
            link.cache.entries.put(link.run_key, kept)


def restore(link: Link, folder: Path, earlier: Earlier | None) -> None:
    """The gates are tested again, since the earlier run is now another."""
    kept: KeptRun = link.kept
    for name, content in kept.files.items():
        if name != MODEL:
            (folder / name).parent.mkdir(exist_ok=True)
            write_whole(folder / name, content.tobytes())
    facts = gated(json.loads(kept.facts), link.model, kept.judged, earlier)
    facts["reused"] = {"stages": kept.stages, "years": facts["years"]}
    write_run(folder, {}, kept.files[MODEL].tobytes().decode(), facts)


def _depends_on(link: Link) -> Any:
    preparation, model = link.preparation, link.model
    inputs = preparation.inputs
    return (
        reuse.of_whole_model(model, inputs),
        (model.name, model.digest, model.overrides, model.listed),
        inputs.findings,
        None if preparation.frame is None else inputs.claims,
    )


def _escapes(names: Iterable[str]) -> bool:
    return any(Path(name).anchor or ".." in Path(name).parts for name in names)
