"""Names of columns and lines, which people spell with any case and spacing."""

import re
import unicodedata

PADDING = " \t\r\n\x1a\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
"""What is trimmed from both ends of a cell: spaces, invisible marks and DOS's end of file."""
CLAIM_ID = (
    r"\b(?:claims?|clm|loss|case|file|schadens?|sinistre|siniestro|sinistro|schade|skade) ?"
    r"(?:id|no|nr|num|number|nummer|ref|reference|key)\b"
    r"|\b(?:id|no|n|num|numero|numéro|número) ?(?:de |du |of )?(?:claim|sinistre|siniestro|sinistro)\b"
)
"""A pattern for the words of a column's name."""


def tidy(label: str) -> str:
    """The label as it is shown: composed, trimmed, and with single spaces."""
    return " ".join(unicodedata.normalize("NFC", label).strip(PADDING).split())


def fold(label: str) -> str:
    """The same text for all labels that differ only in case or spacing."""
    return "".join(unicodedata.normalize("NFKC", label).strip(PADDING).casefold().split())


def words_of(name: str) -> str:
    """Those of a column's name, in lower case: "claim no" for ClaimNo, CLAIM_NO and "Claim #"."""
    edges = r"(?<=[a-z])(?=[A-Z])|(?<=ID)(?=[a-z])|(?<=[A-Z]{2})(?<!I)(?=[A-Z][a-z]{2})|[\W\d_]+"
    return " ".join(re.sub(edges, " ", name.replace("#", " no ")).lower().split())


def without_accents(text: str) -> str:
    return "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 row" and "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
