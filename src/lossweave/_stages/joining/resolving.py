"""A joint model written down again, with every parameter filled in."""

from typing import Any

from lossweave._model.copulas import copula_table
from lossweave._model.families import describe
from lossweave._stages.joining.joint import Joint
from lossweave.copulas import Independence
from lossweave.count_models import CountModel


def resolved(joint: Joint) -> dict[str, Any]:
    """The `lines` and `dependence` of a model file that gives this joint law without any data."""
    lines = {line.name: line.resolved() for line in joint.fitted_lines}
    names, section = list(lines), dict[str, Any]()
    if joint.events is not None:
        kinds = zip(joint.events.hits, joint.events.probabilities.tolist(), strict=True)
        hits = [
            {"lines": [name for name, is_hit in zip(names, hit, strict=True) if is_hit], "probability": p}
            for hit, p in kinds
        ]
        section = {"frequency": describe(joint.events.frequency), "hits": hits}
        names = [names[row] for row in joint.events.lines]
        for name in names:
            del lines[name]["frequency"]
    if isinstance(joint.model, CountModel):
        section = {"model": joint.model.family, "parameters": joint.model.parameters()}
        section |= {} if joint.can_be_drawn else {"if_inadmissible": "allow"}
    elif section or not isinstance(joint.model, Independence):
        section = copula_table(joint.model, names) | section

    dependence: dict[str, Any] = {}
    if joint.timing.waiting is not None:
        dependence["waiting"] = joint.timing.resolved(names)
    elif section:
        dependence[joint.on] = section | joint.timing.resolved(names)
    if joint.multiplier:
        dependence["multiplier"] = {
            "distribution": describe(joint.multiplier.law),
            "frequency_power": joint.multiplier.frequency_power,
        }
    first_month = joint.timing.first_month
    return {"first_month": first_month != 1 and first_month, "lines": lines, "dependence": dependence}
