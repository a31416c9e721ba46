"""Treaties as values. Each takes the keys of `[[treaties]]` for its type."""

from collections.abc import Mapping
from typing import Any

from lossweave._chain.link import given
from lossweave._model.load import model_from_mapping
from lossweave.errors import InputError


class Treaty:
    _type: str

    def __init__(self, **keys: Any) -> None:
        self._keys = {"type": self._type} | given(**keys)
        try:
            model_from_mapping({"lines": {"x": {}}, "treaties": [self._keys]})
        except InputError as error:
            raise InputError(
                f"{type(self).__name__}: {str(error).partition(']')[2].lstrip('.: ') or error}"
            ) from None

    def __repr__(self) -> str:
        keys = (f"{key}={own!r}" for key, own in self._keys.items() if key != "type")
        return f"{type(self).__name__}({', '.join(keys)})"


class ExcessOfLoss(Treaty):
    """An excess of loss treaty: a layer of each claim, or with `per="event"` of each event."""

    _type = "excess_of_loss"

    def __init__(self, *, attachment: float, limit: float | None = None, **keys: Any) -> None:
        super().__init__(attachment=attachment, limit=limit, **keys)


class QuotaShare(Treaty):
    """A quota share treaty, in which `share` is the part that is ceded."""

    _type = "quota_share"

    def __init__(self, *, share: float, **keys: Any) -> None:
        super().__init__(share=share, **keys)


class StopLoss(Treaty):
    """A stop loss treaty: a layer of the year's aggregate loss."""

    _type = "stop_loss"

    def __init__(self, *, attachment: float, limit: float | None = None, **keys: Any) -> None:
        super().__init__(attachment=attachment, limit=limit, **keys)


class Surplus(Treaty):
    """A surplus treaty: a share of each claim, by the sum insured that `profile` gives its risk."""

    _type = "surplus"

    def __init__(
        self, *, retention: float, surplus_lines: float, profile: Mapping[str, Any], **keys: Any
    ) -> None:
        super().__init__(retention=retention, surplus_lines=surplus_lines, profile=profile, **keys)


class AdverseDevelopment(Treaty):
    """An adverse development cover: a layer of all future payments on reserves."""

    _type = "adverse_development"

    def __init__(self, *, attachment: float, limit: float | None = None, **keys: Any) -> None:
        super().__init__(attachment=attachment, limit=limit, **keys)


def tables_of(treaties: Any) -> Any:
    listed = [treaties] if isinstance(treaties, Treaty | Mapping) else treaties
    return [own._keys if isinstance(own, Treaty) else own for own in listed]
