"""Flows whose claims and credentials never reach the server, which is sent a flow's parameters."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

from prefect import Flow
from prefect.futures import PrefectFuture

from lossweave._locations import redacted

P = ParamSpec("P")
R = TypeVar("R")


class Withheld:
    """It has no attributes that a serializer could find."""

    __slots__ = ("_value",)

    def __init__(self, value: object) -> None:
        self._value: Callable[[], object] = lambda: value

    def __repr__(self) -> str:
        return _shown(self._value())


def disclosed(value: Any) -> Any:
    return value._value() if isinstance(value, Withheld) else value


def _is_private(name: str, value: object) -> bool:
    """A model's dictionary can list claims too."""
    if isinstance(value, list | tuple) and name != "claims":
        return any(_is_private(name, own) for own in value)
    is_secret = isinstance(value, str) and redacted(value) != value
    return is_secret or isinstance(value, Mapping | Withheld) or (name == "claims" and value is not None)


def _shown(value: object) -> str:
    is_text = isinstance(value, str) or (
        isinstance(value, list) and all(isinstance(own, str) for own in value)
    )
    return redacted(str(value)) if is_text else f"<{type(value).__name__}>"


class _DiscreetFlow(Flow[P, R]):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Prefect is never handed them, so that this holds whatever becomes of its hook."""
        futures = []

        def hidden(name: str, value: Any) -> Any:
            if isinstance(value, PrefectFuture):
                futures.append(value)
                value = value.result()
            return Withheld(disclosed(value)) if _is_private(name, value) else value

        names = list(inspect.signature(self.fn).parameters)
        args = (*map(hidden, names, args), *args[len(names) :])
        kwargs |= {name: hidden(name, own) for name, own in kwargs.items() if name in names}
        if futures:
            kwargs["wait_for"] = [*(kwargs.get("wait_for") or ()), *futures]
        return super().__call__(*args, **kwargs)

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        shown = {name: _shown(disclosed(own)) for name, own in parameters.items() if _is_private(name, own)}
        return super().serialize_parameters(parameters | shown)

    def with_options(self, **options: Any) -> Flow[P, R]:
        changed = super().with_options(**options)
        changed.__class__ = type(self)
        return changed


def discreet_flow(name: str) -> Callable[[Callable[P, R]], Flow[P, R]]:
    # A default number of retries would store a run that fails its gate several times.
    return lambda function: _DiscreetFlow(
        function, name=name, persist_result=False, validate_parameters=False, retries=0
    )
