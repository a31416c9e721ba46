"""What the first stages find, with nothing aggregated or stored."""

from collections.abc import Sequence

from lossweave._cache import using_cache
from lossweave._findings import Findings
from lossweave._intake.threads import using_threads
from lossweave._stages.opening import ModelSource, open_model
from lossweave._stages.preparation import Preparation
from lossweave._stages.tables import Tables
from lossweave._workers import thread_count


class Preview(Tables):
    """The tables and warnings of a run's first stages, as a `Run` would hold them."""

    def __init__(self, findings: Findings) -> None:
        self._found = findings

    @property
    def _findings(self) -> Findings:
        return self._found


def preview(stage: str, model: ModelSource, claims: object, overrides: Sequence[str], cache: bool) -> Preview:
    with using_cache(cache):
        preparation = Preparation.of(open_model(model, overrides), claims)
        if stage == "calibrate":
            preparation.check_effort()
        return Preview(preparation.findings_until(stage))


def check(
    model: ModelSource,
    *,
    claims: object = None,
    overrides: Sequence[str] | None = None,
    cache: bool = True,
) -> Preview:
    """Read, fit, test that the dependence can exist and calibrate it. The arguments are those of `run`."""
    with using_threads(thread_count(None)):
        return preview("calibrate", model, claims, overrides or (), cache)
