"""How results show in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from html import escape
from importlib import import_module
from typing import Any

import pandas as pd

_MOST_ROWS = 40


def reports() -> Any:
    """They are built on the stored run, and so cannot be imported from here until they are needed."""
    return import_module("lossweave.reports.notebook")


def html_of(title: str, frames: Mapping[str, pd.DataFrame], warnings: Sequence[str]) -> str:
    parts = [f"<h4>{escape(title)}</h4>"]
    for name, frame in frames.items():
        is_labelled = not pd.api.types.is_integer_dtype(frame.index)
        table = frame.dropna(axis=1, how="all").to_html(
            index=is_labelled, max_rows=_MOST_ROWS, na_rep="", float_format=_number
        )
        parts.append(f"<p>{escape(name)}</p>{table}")
    listed = "".join(f"<li>{escape(own)}</li>" for own in warnings)
    parts += [f"<details><summary>{len(warnings)} warning(s)</summary><ul>{listed}</ul></details>"] * bool(
        warnings
    )
    # These classes keep Jupyter from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


class Shown(ABC):
    """A finished run, stored or not."""

    @property
    @abstractmethod
    def _stored(self) -> Any: ...

    def plots(self) -> dict[str, Any]:
        """The report's charts as Plotly figures, by their section and title."""
        return dict(reports().figures(self._stored))

    def _repr_html_(self) -> str:
        return str(reports().summary(self._stored))
