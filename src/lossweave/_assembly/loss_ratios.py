"""Annual totals that are given as a share of their line's premium, or estimated as one from its triangle."""

from collections.abc import Mapping, Sequence
from typing import Any

from lossweave._assembly.reserves import ReserveInput
from lossweave._findings import Findings
from lossweave._intake.labels import fold
from lossweave._model.load import Model
from lossweave._model.messages import dotted
from lossweave.errors import InputError
from lossweave.reserving import next_loss_ratio


def with_loss_ratios(model: Model, reserves: Sequence[ReserveInput]) -> tuple[Model, Findings]:
    """The model with a `mean` in the place of each `loss_ratio`."""
    lines, notes = dict(model.document.get("lines", {})), list[str]()
    for name, line in model.file.lines.items():
        for part, own in [(None, line), *line.components.items()]:
            if not (own.total and "loss_ratio" in own.total.given):
                continue
            place = dotted(["lines", name, *(["components", part] if part else []), "total"])
            if not line.premium:
                raise InputError(f"{place}: `loss_ratio` is a share of the line's `premium`. Give that.")
            total = dict(own.total.given)
            if total["loss_ratio"] == "estimate":
                total = _estimated(name, place, reserves) | {
                    k: v for k, v in total.items() if k != "loss_ratio"
                }
                notes.append(
                    f"{place}: its triangle gives a loss ratio of {total['loss_ratio']:.1%}, with a "
                    f"{'given ' * ('cv' in own.total.given)}CV of {total['cv']:.1%}."
                )
            total["mean"] = total.pop("loss_ratio") * line.premium
            lines[name] = _with_total(lines[name], part, total)
    if lines == model.document.get("lines", {}):
        return model, Findings()
    return model.rewritten({**model.document, "lines": lines}), Findings(notes=tuple(notes))


def _with_total(line: Mapping[str, Any], part: str | None, total: Mapping[str, Any]) -> dict[str, Any]:
    if part is None:
        return {**line, "total": total}
    components = line["components"]
    return {**line, "components": {**components, part: _with_total(components[part], None, total)}}


def _estimated(line: str, place: str, reserves: Sequence[ReserveInput]) -> dict[str, float]:
    own = [own for own in reserves if fold(own.section.line or own.name) == fold(line) and own.triangles]
    premium = own[0].triangles.premium if len(own) == 1 and own[0].triangles else None
    if premium is None:
        raise InputError(
            f'{place}: loss_ratio = "estimate" needs the line to have one reserve, whose `triangle` has a '
            "`premium`. Add it, or give the ratio."
        )
    try:
        return dict(
            zip(("loss_ratio", "cv"), map(float, next_loss_ratio(own[0].forecast, premium)), strict=True)
        )
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
