"""The second step: each line's frequency and severity."""

from collections.abc import Iterable, Mapping
from typing import Any

from lossweave._chain.lines import FittedLine, Line, Marginals, table_of
from lossweave._chain.link import Link, expected, given
from lossweave._chain.reading import Claims
from lossweave._intake.labels import fold
from lossweave._stages.fit import own_fits
from lossweave.errors import InputError, suggestion


def fit_line(claims: Claims, name: str, **keys: Any) -> Line:
    """Fit one line. `keys` are those of `[lines.NAME]`, such as `severity="lognormal"`."""
    link, name = expected(claims, Claims, "claims", "read_claims")._link, str(name)
    known = {fold(own): own for own in link.preparation.inputs.by_line}
    if fold(name) not in known:
        raise InputError(f"The claims have no line {name!r}. {suggestion(name, known.values())}")
    name = known[fold(name)]
    link = link.with_sections(_with_keys(link, {name: given(**keys)}))
    with link.working():
        preparation = link.preparation
        return FittedLine(link, name, own_fits(link.model, preparation.inputs, name, preparation.shown))


def fit_marginals(
    claims: Claims, lines: Mapping[str, Any] | Iterable[Line] = (), *, parameter_risk: bool | None = None
) -> Marginals:
    """Fit every line, with its parameter risk.

    Args:
        claims: What `read_claims` gives.
        lines: Lines that `fit_line` has fitted already; or by name, lines or dictionaries of their keys.
        parameter_risk: `include` in [uncertainty].
    """
    link = expected(claims, Claims, "claims", "read_claims")._link
    if not isinstance(lines, Mapping):
        lines = {(own := expected(line, FittedLine, "lines", "fit_line"))._name: own for line in lines}
    fitted = {
        name: own
        for name, own in lines.items()
        if isinstance(own, FittedLine) and own._link.source is link.source and own._name == name
    }
    keys = {name: own._keys if name in fitted else table_of(own) for name, own in lines.items()}
    sections = _with_keys(
        link,
        {name: own for name, own in keys.items() if name not in fitted or fitted[name]._link is not link},
    )
    if parameter_risk is not None:
        sections["uncertainty"] = {**link.model.document.get("uncertainty", {}), "include": parameter_risk}
    link = link.with_sections(sections)
    with link.working():
        fits = {name: own._fits for name, own in fitted.items()}
        return Marginals._of(link.leading_to(link.preparation.with_fits(fits)))


def _with_keys(link: Link, lines: Mapping[str, Any]) -> dict[str, Any]:
    """The section `lines`, with these keys over its own; nothing if there are none."""
    written = dict(link.model.document.get("lines", {}))
    names = {fold(own): own for own in written}
    for name, keys in ((names.get(fold(name), name), own) for name, own in lines.items() if own):
        is_table = isinstance(keys, Mapping) and isinstance(written.get(name), Mapping)
        written[name] = {**written[name], **keys} if is_table else keys
    return {"lines": written} if any(lines.values()) else {}
