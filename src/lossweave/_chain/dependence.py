"""The steps of dependence: measure it, test that it can exist, and calibrate a model to it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lossweave._arrays import Floats
from lossweave._calibration.admissibility import impossibilities
from lossweave._chain.lines import link_of
from lossweave._chain.link import Link, Linked, expected, given
from lossweave._chain.reading import Claims
from lossweave._chain.reserves import Reserves
from lossweave.errors import InputError, suggestion

_PLACES = ("totals", "counts", "events")
_OF_THE_SHEET = ("reserves", "assets", "reinsurers", "company")


# These are dataclasses so that Prefect draws an edge to a task that is given one of their fields.
@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Linked):
    """The matrices that a model would be calibrated to. `table("dependence")` has the raw ones."""

    kendall: pd.DataFrame
    spearman: pd.DataFrame
    pearson: pd.DataFrame
    on: str
    """What they measure: `totals`, `counts` or `events`; or `groups`, each of which has its own."""

    _stage = "measure"

    def _frames(self) -> dict[str, pd.DataFrame]:
        return {f"Kendall's tau, on {self.on}": self.kendall}


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Linked):
    """Whether the target can exist between these marginals, and each pair's Fréchet bounds."""

    admissible: bool
    target: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    reasons: tuple[str, ...]
    """Why the target is not admissible, if it is not."""

    _stage = "check"

    def __bool__(self) -> bool:
        return self.admissible

    def _frames(self) -> dict[str, pd.DataFrame]:
        verdict = " ".join(["It is admissible." if self else "It is not admissible.", *self.reasons])
        return {f"The target. {verdict}": self.target, "The least": self.lower, "The greatest": self.upper}

    def __repr__(self) -> str:
        return f"Verdict(admissible={self.admissible}, reasons={self.reasons})"


class Portfolio(Linked):
    """Lines and their calibrated dependence. `table("calibration")` has what each pair achieves."""

    _stage, _shown = "calibrate", ("calibration", "admissibility")

    def __init__(self, link: Link) -> None:
        self._reach(link)

    def _frames(self) -> dict[str, pd.DataFrame]:
        return super()._frames() or {"The lines, which are independent": self.table("marginals")}


def estimate_dependence(
    claims: Claims, marginals: Mapping[str, Any], *, on: str | None = None, period: str | None = None
) -> Estimate:
    """Measure how the lines moved together. By default within events if they share any, else on totals."""
    link = link_of(marginals, expected(claims, Claims, "claims", "read_claims")._link)
    link = _with_dependence(link, on, given(period=period))
    with link.working():
        plans = {own.plan.name: own.plan for own in link.preparation.inputs.groups}
        evidence = link.preparation.measured.evidence
    place = plans[""].on if list(plans) == [""] else "groups"

    def matrix(measure: str) -> pd.DataFrame:
        blocks = (
            (plan.members, evidence[name].matrices.get(measure) if name in evidence else None)
            for name, plan in plans.items()
        )
        return _labelled(blocks, place, measure)

    found = Estimate(matrix("kendall"), matrix("spearman"), matrix("pearson"), place)
    found._reach(link)
    return found


def check_admissibility(
    marginals: Mapping[str, Any],
    matrix: Any = None,
    *,
    on: str | None = None,
    measure: str | None = None,
    **keys: Any,
) -> Verdict:
    """Test whether any joint distribution has this dependence. It takes what `calibrate` does."""
    link = _asking(marginals, matrix, on, given(measure=measure, **keys))
    with link.working():
        checked = link.preparation.checked
        requests = [own for own in checked.requests.values() if own.target is not None]
        reasons = tuple(
            reason
            for own in requests
            if own.target is not None
            for reason in checked.impossible.get(own.plan.name)
            or (impossibilities(own, own.target) if own.may_repair else ())
        )
        place, kind = (requests[0].plan.on, requests[0].measure) if len(requests) == 1 else ("groups", None)
        target, lower, upper = (
            _labelled(
                ((own.names, (own.target, *own.pairs.attainable)[part]) for own in requests), place, kind
            )
            for part in range(3)
        )
    found = Verdict(not reasons, target, lower, upper, reasons)
    found._reach(link)
    return found


def calibrate(
    marginals: Mapping[str, Any],
    matrix: Any = None,
    *,
    on: str | None = None,
    measure: str | None = None,
    model: str | None = None,
    **keys: Any,
) -> Portfolio:
    """Join the lines by a model that has the dependence asked for.

    Args:
        marginals: Lines by their names.
        matrix: A labelled DataFrame, which is matched by name; one number; an `Estimate` or a `Verdict`.
            Without it the dependence is estimated if the lines have claims, and otherwise there is none.
        on: `totals`, `counts` or `events`.
        measure: Of the matrix. An estimate's matrices know their own; for others it is `pearson` by default.
        model: A copula or a count model; by default one is selected.
        keys: The others of `[dependence.totals]`, or `groups` and `multiplier`. And the sections `reserves`,
            which may be what `estimate_reserves` gives, `assets`, `reinsurers` and `company`.

    Raises:
        InadmissibleError: The dependence cannot exist, or the model cannot reach it.
    """
    return Portfolio(_asking(marginals, matrix, on, given(measure=measure, model=model, **keys)))


def _asking(marginals: Mapping[str, Any], matrix: Any, on: str | None, keys: dict[str, Any]) -> Link:
    link = _with_balance_sheet(
        marginals, sheet := {key: keys.pop(key) for key in _OF_THE_SHEET if key in keys}
    )
    if isinstance(matrix, Estimate | Verdict):
        earlier = matrix._link
        if isinstance(matrix, Verdict):
            _refuse_other_measure(matrix.target, keys)
        is_estimated = earlier.preparation.claims is not None and (
            isinstance(matrix, Estimate) or not _has_matrix(earlier)
        )
        if earlier is link or earlier.source is link.source or not is_estimated:
            asked = {
                key: own
                for key, own in earlier.model.document.items()
                if key in _OF_THE_SHEET and key not in sheet
            }
            asked["dependence"] = earlier.model.document.get("dependence", {})
            return _with_dependence(link if earlier is link else link.with_sections(asked), on, keys)
        # Its claims are not these lines', so only its figures carry over.
        matrix = (
            matrix.target
            if isinstance(matrix, Verdict)
            else getattr(matrix, keys.get("measure", "kendall"), None)
        )
    if isinstance(matrix, pd.DataFrame):
        known = matrix.attrs
        _refuse_other_measure(matrix, keys)
        if isinstance(matrix.index, pd.RangeIndex) and not isinstance(matrix.columns, pd.RangeIndex):
            raise InputError("The matrix's rows have no names. Give it the lines as its index.")
        if not (known.get("measure") or keys.get("measure")):
            raise InputError('Say what the matrix holds, as in measure="kendall", "spearman" or "pearson".')
        if on is None and known.get("on") == "groups":
            raise InputError(
                "The matrix is of several groups. Pass the estimate itself, or say what it is `on`."
            )
        on, keys = on or known.get("on"), given(measure=known.get("measure")) | keys
    elif isinstance(matrix, Sequence | np.ndarray) and not isinstance(matrix, str):
        matrix = _in_order_of(list(marginals), matrix)
    return _with_dependence(link, on, keys | given(matrix=matrix))


def _with_balance_sheet(marginals: Mapping[str, Any], sections: dict[str, Any]) -> Link:
    """Reserves need no lines beside them."""
    if isinstance(reserves := sections.get("reserves"), Reserves):
        sections["reserves"] = reserves._section
    if reserves and type(marginals) is dict and not marginals:
        return Link.of(sections)
    link = link_of(marginals)
    if isinstance(reserves, Reserves) and reserves._link.source is link.source:
        sections["reserves"] = reserves._link.model.document["reserves"]
    return link.with_sections(
        {key: own for key, own in sections.items() if own is not link.model.document.get(key)}
    )


def _refuse_other_measure(matrix: pd.DataFrame, keys: Mapping[str, Any]) -> None:
    if (own := matrix.attrs.get("measure")) and keys.get("measure", own) != own:
        raise InputError(f"The matrix holds {own}, and `measure` is {keys['measure']!r}. Remove it.")


def _has_matrix(link: Link) -> bool:
    return any(own.plan.target is not None for own in link.preparation.inputs.groups)


def _in_order_of(names: list[str], rows: Any) -> pd.DataFrame:
    try:
        return pd.DataFrame(np.asarray(rows, float), names, names)
    except (TypeError, ValueError):
        raise InputError(
            f"`matrix` must have {len(names)} rows of {len(names)} numbers, in the order of the lines."
        ) from None


def _with_dependence(link: Link, on: str | None, keys: dict[str, Any]) -> Link:
    if on is not None and on not in _PLACES:
        raise InputError(f"`on` cannot be {on!r}. {suggestion(on, _PLACES)}")
    if not (on or keys):
        return link
    was, keys = link.model.document.get("dependence", {}), dict(keys)
    whole = given(multiplier=keys.pop("multiplier", was.get("multiplier")), groups=keys.pop("groups", None))
    if not (on or keys):
        return link.with_sections({"dependence": whole if "groups" in whole else {**was, **whole}})
    usual = [
        own.plan.on for own in link.preparation.inputs.groups if not own.plan.name and own.plan.on in _PLACES
    ]
    on = on or next(
        (own for own in _PLACES if own in was), usual[0] if usual and "matrix" not in keys else "totals"
    )
    kept = {
        key: own
        for key, own in was.get(on, {}).items()
        if "matrix" not in keys or key not in ("measure", "parameters")
    }
    return link.with_sections({"dependence": whole | {on: kept | keys}})


def _labelled(
    blocks: Iterable[tuple[Sequence[str], Floats | None]], on: str, measure: str | None
) -> pd.DataFrame:
    """NaN for a pair that is in no block, or of which nothing is known."""
    parts = [pd.DataFrame(np.nan if own is None else own, list(names), list(names)) for names, own in blocks]
    names = [name for part in parts for name in part.index]
    whole = pd.concat(parts).reindex(columns=names) if parts else pd.DataFrame()
    if measure != "covariance_coefficient":
        whole = whole.mask(np.eye(len(names), dtype=bool), 1.0)
    whole.attrs = {"on": on, "measure": measure} if measure else {"on": on}
    return whole
