"""What each step hands to the next, unseen."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from lossweave._blas import one_blas_thread
from lossweave._cache import current_cache, using_cache
from lossweave._cache.recall import Cache
from lossweave._diagnostics.magnitudes import blaming_extremes
from lossweave._findings import Findings
from lossweave._model.load import Model, model_from_mapping
from lossweave._stages.preparation import Preparation
from lossweave._stages.tables import Tables
from lossweave.errors import InputError

Kind = TypeVar("Kind")


class Link:
    """It is no dataclass, because Prefect would look through all that one holds for futures."""

    def __init__(self, preparation: Preparation, cache: Cache | None, source: "Link | None" = None) -> None:
        self.preparation, self.cache, self._source = preparation, cache, source
        # Of a whole run that starts here: its key in the cache, and the `KeptRun` found under it.
        self.run_key: str | None = None
        self.kept: Any = None

    @classmethod
    def of(cls, document: Mapping[str, Any]) -> "Link":
        """For a model with no claims."""
        with using_cache(True):
            return cls(Preparation.of(model_from_mapping(document)), current_cache())

    @property
    def model(self) -> Model:
        return self.preparation.model

    @property
    def source(self) -> "Link":
        """That of the claims, as they were read."""
        return self._source or self

    def leading_to(self, preparation: Preparation) -> "Link":
        return self if preparation is self.preparation else Link(preparation, self.cache, self.source)

    def with_sections(self, sections: Mapping[str, Any]) -> "Link":
        with self.working():
            return self.leading_to(self.preparation.with_sections(sections))

    @contextmanager
    def working(self) -> Iterator[None]:
        with using_cache(self.cache), one_blas_thread(), blaming_extremes(self.model):
            yield


class Linked(Tables):
    """A step's result, with the tables of the stages as far as its own."""

    _stage: str
    _link: Link
    _found: Findings

    def _reach(self, link: Link) -> None:
        """Computes those stages."""
        with link.working():
            vars(self).update(_link=link, _found=link.preparation.findings_until(self._stage))

    @property
    def _findings(self) -> Findings:
        return self._found


def expected(value: object, kind: type[Kind], name: str, step: str) -> Kind:
    if not isinstance(value, kind):
        raise InputError(f"`{name}` must be what {step} gives, not a {type(value).__name__}.")
    return value


def given(**keys: Any) -> dict[str, Any]:
    return {key: own for key, own in keys.items() if own is not None}
