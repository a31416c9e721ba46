"""The parts of a resolved model beside its claims, each of which is one step in an analysis of change."""

from collections.abc import Iterator, Mapping

from lossweave._audit.resolved import leaf_sections, name_of
from lossweave._audit.stored import Document
from lossweave._model.lines import OF_THE_ACCOUNTS, OF_THE_PRICE

PRICES, COMPANY = "prices", "company"
_NAMED = {"reinsurers": "Reinsurer", "reserves": "Reserve", "assets": "Asset"}
_OF_LINES = (*OF_THE_PRICE, *OF_THE_ACCOUNTS)


def parts_of(model: Document) -> dict[str, Document]:
    """By `prices`, `company`, or a name such as `reserves/motor`."""
    sections = model.get("lines", {}) | {name_of(place): own for place, own in leaf_sections(model).items()}
    prices = {name: {key: own[key] for key in _OF_LINES if key in own} for name, own in sections.items()}
    parts = {PRICES: {name: own for name, own in prices.items() if own}, COMPANY: model.get(COMPANY, {})}
    parts |= {f"{kind}/{name}": own for kind in _NAMED for name, own in model.get(kind, {}).items()}
    return {name: own for name, own in parts.items() if own}


def without_prices(section: Document) -> Document:
    return {key: own for key, own in section.items() if key not in _OF_LINES}


def sections_of(parts: Mapping[str, Document], lines: Document) -> Document:
    """These lines with the parts. A reserve whose line is absent belongs to none."""
    prices, found = parts.get(PRICES, {}), Document(lines={})
    for line, own in lines.items():
        found["lines"][line] = without_prices(own) | prices.get(line, {})
        if components := own.get("components"):
            found["lines"][line]["components"] = {
                name: without_prices(each) | prices.get(f"{line}/{name}", {})
                for name, each in components.items()
            }
    for kind, _, name in (own.partition("/") for own in parts if "/" in own):
        section = parts[f"{kind}/{name}"].items()
        found.setdefault(kind, {})[name] = {k: v for k, v in section if k != "line" or v in lines}
    return found | ({COMPANY: parts[COMPANY]} if COMPANY in parts else {})


def members_in(parts: Mapping[str, Document]) -> Iterator[str]:
    """The names that a group or a treaty may have."""
    yield from (name for name in parts if "/" in name)
    yield from ["company/operational"] * ("operational" in parts.get(COMPANY, {}))


def label_of(part: str, verb: str) -> str:
    kind, _, name = part.partition("/")
    if name:
        return f"{_NAMED[kind]} {name!r} {verb}"
    return "Premiums, expenses and payment patterns" if part == PRICES else f"Company {verb}"
