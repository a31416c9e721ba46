"""A run's warnings as the report shows them: each with its section and its effect on capital.

Runs of every release store a warning as one text, so both are read from its words.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from markupsafe import Markup

from lossweave._findings import is_grave, without_stake
from lossweave.reports import titles
from lossweave.reports.blocks import Block, Bullets
from lossweave.reports.figures import printable
from lossweave.reports.stored import Stored

_TECHNICAL = ("largest grid", "Lundberg", "infinite horizon", "no effect", "constant premium", "model.toml")
_TOPICS = (
    (titles.VALIDATION, r"^CHECK FAILED|^The gate|largest grid|beyond the level|`precision`"),
    (titles.MODEL_RISK, r"^Stress|replicate|\[uncertainty\]|sensitivity"),
    (titles.COMPANY, r"^Stress|SCR|solvency|own funds|yield curve|the curve|is owed"),
    (titles.OPTIMISATION, r"[Pp]rogramme|more cover looks free"),
    (titles.RUIN, r"[Rr]uin|Lundberg|inadequate|meets the target"),
    (titles.PROJECTION, r"[Pp]rojection|annual total is known"),
    (titles.RESERVES, r"^[Rr]eserve|triangle"),
    (titles.REINSURANCE, r"[Tt]reat(y|ies)"),
    (titles.BACKTEST, r"back-test"),
    (titles.EXPERIENCE, r"burning cost|its experience|catastrophe\(s\)"),
    (titles.FITS, r"^(Lines? |All lines)|tail|infinite"),
    (titles.ADMISSIBILITY, r"ADMISSIBLE|repaired|cannot reach"),
    (titles.DEPENDENCE, r"depend|copula|Kendall|correlat|[Gg]roup|^Events|together|driver|multiplier"),
    (titles.DATA, r"\brows?\b|column|window|period|claim|DATES"),
)
"""The first that the report has, and whose words are in a warning's opening sentence, takes it."""
_NAME = r"(?<!\w)'.*?'(?!\w)"
_SENTENCE_END = re.compile(r"(?<=\.)(?<!DATES\.)(?<!DEVELOPMENT\.) (?=[A-Z`\[]|[a-z_]+[.][a-z_]+)")
_KEY = r"\b[a-z_]{2,}(?:\.[a-z_]{2,})*\.(?!csv|xls|parquet|gz|txt|json|zip|tsv)[a-z_]{2,}\b"
_SYNTAX = re.compile(rf"`|\[|\w = [^\d]|{_KEY}")


class Caveat(NamedTuple):
    text: str
    """With its cure, and without its effect."""
    effect: str
    amount: float
    """The effect on capital; 0 where it is not known."""
    section: str

    @property
    def is_grave(self) -> bool:
        return is_grave(self.text)

    @property
    def is_technical(self) -> bool:
        return not self.is_grave and any(word in self.text for word in _TECHNICAL)

    @property
    def whole(self) -> str:
        return f"{self.text} {self.effect}".strip()

    @property
    def plain(self) -> str:
        """For a reader who has not seen the model file: no keys, and no cures that name one."""
        first, *later = _sentences(self.text)
        kept = (own for own in later if not _SYNTAX.search(re.sub(_NAME, "", own)))
        return " ".join([_in_words(first), *kept, self.effect]).strip()


def caveats(stored: Stored, sections: Sequence[str]) -> list[Caveat]:
    """The run has ranked them by their effect on capital. `sections` are the report's."""
    found = (_caveat(stored, warning, sections) for warning in stored.run.warnings)
    return sorted(found, key=lambda own: (not own.is_grave, own.is_technical))


def _caveat(stored: Stored, warning: str, sections: Sequence[str]) -> Caveat:
    text, stake = without_stake(warning)
    about = re.sub(_NAME, "''", _sentences(text)[0])
    topics = (title for title, words in _TOPICS if title in sections and re.search(words, about))
    section = next(topics, titles.VALIDATION)
    if stake is None:
        return Caveat(text, "", 0.0, section)
    size = stored.money.said(stored.money.amount(abs(stake.amount), abs(stake.amount) / 10))
    subject = stake.subject + " for the coming year's claims" * bool(stored["company"])
    effect = f"{subject} could be about {size} {'higher' if stake.amount > 0 else 'lower'} ({stake.share})."
    return Caveat(text, effect, stake.amount, section)


def _sentences(text: str) -> list[str]:
    """A full stop in a quoted name ends none."""
    masked = re.sub(_NAME, lambda name: "x" * len(name[0]), text)
    gaps = [-1, *(found.start() for found in _SENTENCE_END.finditer(masked)), len(text)]
    return [text[start + 1 : end] for start, end in pairwise(gaps)]


def _in_words(sentence: str) -> str:
    def spoken(found: re.Match[str]) -> str:
        text = found[0]
        if text[0] == "'":
            return text
        words = " ".join(re.findall(r"[^`\[\]._\"]+", text))
        return f"the {words} section" if text[0] == "[" else words

    said = re.sub(rf"{_NAME}|`[^`]*`|\[+[a-z_.]+\]+|{_KEY}", spoken, sentence)
    said = re.sub(r'(?<=\w\w) = "?([\w.]*\w)"?', r" \1", said)
    return said if said[:1] == sentence[:1] else said[:1].upper() + said[1:]


def linked(text: str, section: str, sections: Sequence[str]) -> Markup:
    number = sections.index(section) + 1
    return Markup('{} <a href="#section-{}">See {}.</a>').format(printable(text), number, section)


def repeated(every: Sequence[Caveat], section: str) -> Iterator[Block]:
    """At the head of a section. Validation lists them all."""
    if own := [each for each in every if section in (each.section, titles.VALIDATION)]:
        title = "All warnings" if section == titles.VALIDATION else "Warnings"
        tone = "alarm" if any(each.is_grave for each in own) else "caution"
        yield Bullets([each.whole for each in own], title, tone)
