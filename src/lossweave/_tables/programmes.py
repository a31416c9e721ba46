"""The rows of `programmes`."""

import json
from collections.abc import Iterator, Mapping, Sequence

import tomli_w

from lossweave._capital import Figure
from lossweave._findings import Row
from lossweave._model.treaties import TreatySection
from lossweave._optimisation.choice import efficient
from lossweave._optimisation.figures import Figures
from lossweave._optimisation.study import Candidate, Study
from lossweave._tables.company import quotient

_ROUNDING = 1e-9


def programme_rows(
    study: Study, candidates: Sequence[Candidate], best: int | None, fresh: Mapping[int, Figures]
) -> Iterator[Row]:
    """The first candidate is the model's own. `fresh` has some of them on other years, by their place."""
    aim, figures = study.aim, study.figures(candidates)
    for place, (own, found, is_efficient) in enumerate(
        zip(candidates, figures, efficient(figures), strict=True)
    ):
        capital, funds = found.capital.figure, own.insurer.sheet.own_funds
        row: Row = {
            "programme": own.name,
            "settings": json.dumps(own.settings, ensure_ascii=False),
            "cost": found.cost.value,
            "capital": capital.value,
            "lower": capital.lower,
            "upper": capital.upper,
            "efficient": bool(is_efficient),
            "best": place == best,
            "current": place == 0,
            "feasible": aim.allows(found),
            "cost_error": found.cost.error,
            "premium": found.premium,
            "total_cost": aim.total_cost(found).value,
            "loss_1_in_10": found.loss_1_in_10.value,
            "treaties": _as_toml(own),
        }
        if found.scr and funds is not None:
            row["solvency_ratio"] = quotient(Figure.within(funds), found.scr.figure).value
        if best is not None:
            gap = aim.objective(found) - aim.objective(figures[best])
            noise = gap.error + _ROUNDING * abs(aim.objective(found).value)
            row |= {"behind": gap.value, "behind_error": gap.error, "within_noise": abs(gap.value) <= noise}
        if best is not None and (again := fresh.get(place)):
            gap = aim.objective(again) - aim.objective(fresh[best])
            row |= {"fresh_cost": again.cost.value, "fresh_capital": again.capital.value}
            row |= {"fresh_behind": gap.value, "fresh_behind_error": gap.error}
        yield row


def _as_toml(candidate: Candidate) -> str:
    """Each treaty under its own heading, however short it is."""
    order = TreatySection.model_fields
    texts = [
        tomli_w.dumps({"treaties": {key: own[key] for key in order if key in own}})
        for own in candidate.treaties
    ]
    return "\n".join(own.replace("[treaties]\n", "[[treaties]]\n", 1) for own in texts)
