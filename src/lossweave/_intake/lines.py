"""Which line each label, or each column of amounts, belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossweave import _limits
from lossweave._arrays import Bools
from lossweave._intake.labels import fold, tidy, without_accents
from lossweave._intake.screening import as_labels, label_key
from lossweave._intake.table import Codes, Table
from lossweave._model.source import ClaimsSource
from lossweave.errors import InputError, suggestion

NO_LINE = -1

# "NA" and "None" are not among these, since they can be a region or a kind of cover.
_NO_LABEL = ("", "-", "–", "—")


@dataclass(frozen=True, eq=False)
class Lines:
    names: list[str]
    codes: Codes
    """The index in `names` of each amount's line, column after column."""


def assign_lines(table: Table, source: ClaimsSource, rows: Bools) -> Lines:
    if source.line is None:
        columns = source.amounts or [str(source.amount)]
        names, codes = _numbered(table, _grouped(table, source, columns))
        return Lines(names, np.repeat(codes, len(table)))
    labels = table.column(source.line).distinct
    counts = labels.counts(rows)
    # The commonest spelling comes first, and so names the line.
    present = sorted(np.flatnonzero(counts).tolist(), key=lambda code: (-counts[code], labels.texts[code]))
    grouped = _grouped(table, source, [tidy(labels.texts[code]) for code in present], labels.texts)
    names, codes = _numbered(table, grouped, by_name=True)
    _warn_of_look_alikes(table, names)
    lookup = np.full(len(counts), NO_LINE, dtype=np.int32)
    lookup[present] = codes
    return Lines(names, lookup[labels.codes])


def _grouped(table: Table, source: ClaimsSource, labels: list[str], known: Sequence[str] = ()) -> list[str]:
    """The name of each label's line: its group's, or else its own; "" where it has none."""
    groups = source.groups or {}
    keys = {label_key(label) for label in (*labels, *known)}
    line_of: dict[str, str] = {}
    for line, members in groups.items():
        for member in as_labels(members):
            if (other := line_of.setdefault(label_key(member), line)) != line:
                raise InputError(f"`groups` puts {member!r} in both {other!r} and {line!r}. Keep it in one.")
            if label_key(member) not in keys:
                table.warn(
                    f"`groups` names {member!r}, which is not in the data. {suggestion(member, labels)}"
                )
    line_of = {label_key(line): line for line in groups} | line_of
    return [line_of.get(label_key(label), "" if label in _NO_LABEL else label) for label in labels]


def _numbered(table: Table, lines: list[str], by_name: bool = False) -> tuple[list[str], Codes]:
    spellings: dict[str, str] = {}
    for line in filter(None, lines):
        spellings.setdefault(label_key(line), line)
    if len(spellings) > _limits.MAX_LINES:
        raise InputError(
            f"{table.name} would give {len(spellings):,} lines, and the limit is {_limits.MAX_LINES}. "
            "Check that `line` names the right column, or gather the labels with `groups`."
        )
    names = sorted(spellings.values(), key=str.casefold) if by_name else list(spellings.values())
    index = {label_key(name): code for code, name in enumerate(names)}
    return names, np.array([index[label_key(line)] if fold(line) else NO_LINE for line in lines], np.int32)


def _warn_of_look_alikes(table: Table, names: list[str]) -> None:
    by_letters: dict[str, str] = {}
    for name in names:
        letters = "".join(filter(str.isalnum, without_accents(fold(name))))
        if (other := by_letters.setdefault(letters, name)) != name:
            table.warn(
                f"{other!r} and {name!r} differ only in accents or punctuation, and are two lines. "
                "If they are one, join them with `groups`."
            )
