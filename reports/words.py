"""The model file's keys and values, as a reader would say them."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from lossweave._evaluation import NET_COST
from lossweave.reports.figures import number

_NAMES = (
    "Burr Clayton Erlang Frank Gaussian Gumbel Kendall Lomax Lundberg Mardia Pareto Plackett Poisson "
    "Sarmanov Wang Weibull Wiener Wishart FFT FGM"
)
_SPELLED = {name.lower(): name for name in _NAMES.split()} | {"frechet": "Fréchet"}
REINSTATEMENTS = "reinstatement premiums"
_LONGEST_LIST = 12


def spelled(key: str) -> str:
    """`poisson_inverse_gaussian` is "Poisson inverse Gaussian"."""
    return " ".join(_SPELLED.get(word, word) for word in key.split("_"))


def opening(text: str) -> str:
    return text[:1].upper() + text[1:]


def on_basis(subject: str, basis: str, bases: Collection[str], later: str = REINSTATEMENTS) -> str:
    """The basis is named only as far as there is another to tell it from."""
    if basis == "company":
        return subject if subject == "SCR" else f"company's {subject}"
    if basis == NET_COST:
        return f"net {subject} with {later}"
    rest = f" before {later}" * (basis == "net" and NET_COST in bases)
    return f"{basis} {subject}{rest}" if len(bases) > 1 else subject


def joined(items: Iterable[str], most: int = _LONGEST_LIST) -> str:
    """a, b and c."""
    every = list(items)
    *others, last = every if len(every) <= most else [*every[: most - 1], f"{len(every) - most + 1} more"]
    return f"{', '.join(others)} and {last}" if others else last


def described(value: Any) -> str:
    """Any value of the resolved model. A long list is only counted."""
    if isinstance(value, Mapping):
        key = next((key for key in ("family", "model", "process") if isinstance(value.get(key), str)), None)
        parts = ", ".join(
            described(own) if name == "parameters" else f"{name.replace('_', ' ')} {_nested(own)}"
            for name, own in value.items()
            if name not in (key, "note") and own != {}
        )
        return parts if key is None else spelled(value[key]) + f" ({parts})" * bool(parts)
    if isinstance(value, list):
        if value and isinstance(value[0], list):
            return f"a {len(value)} by {len(value[0])} table"
        return ", ".join(map(_nested, value)) if len(value) <= _LONGEST_LIST else f"{len(value):,} values"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value, digits=4) if isinstance(value, int | float) else str(value)


def _nested(value: Any) -> str:
    is_bare = isinstance(value, Mapping) and not value.keys() & {"family", "model"}
    return f"({described(value)})" if is_bare or isinstance(value, list) else described(value)
