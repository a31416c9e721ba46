"""From a path to text, whichever program saved it."""

import codecs
import hashlib
import re
from collections.abc import Sequence
from pathlib import Path

from lossweave._intake.labels import fold
from lossweave._retries import is_passing
from lossweave.errors import InputError, suggestion

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = "cp1252"
_CODE_PAGES = (
    *(_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950", "cp874", "cp850", "mac_roman"),
)
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}")
"""Latin accents stand alone or in pairs. Other scripts come in runs."""
_SAMPLE_BYTES = 1 << 16
_BLOCK_BYTES = 1 << 24


def file_digest(path: Path) -> str | None:
    """SHA-256; None for what cannot be read as a file."""
    try:
        if not path.is_file():  # Reading a pipe would empty it.
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. {_where_instead(path)}") from None
    except OSError as error:
        if is_passing(error):
            raise
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check the path and its permissions, "
            "and close the file if another program has it open."
        ) from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a path. Write it with forward slashes.") from None


def read_text(path: Path) -> str:
    """The text of a small file such as a model, with no byte-order mark and "\\n" for every line end."""
    content = read_bytes(path)
    # Notepad's "ANSI" is taken to be Western. Another script would be garbled by that, and so is refused.
    encoding = unicode_encoding(content) or ("utf-8" if _OTHER_SCRIPT.search(content) else _WESTERN)
    text = to_utf8(content, encoding, str(path), cure="Save it as UTF-8.").decode()
    return re.sub(r"\r\n?", "\n", text)


def unicode_encoding(content: bytes) -> str | None:
    """The form of Unicode that the content is in, or None if it is in some code page."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:_SAMPLE_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if _is_utf8(content) or _is_damaged_utf8(content) else None


def guess_code_page(content: bytes, expected: Sequence[str]) -> tuple[str, str]:
    """The likeliest one in which the `expected` words appear, and a sentence on how others would read."""
    cells = (cell for line in _lines_beyond_ascii(content) for cell in re.split(rb'[,;\t"<>]', line))
    sample = b" ".join(texts := list(dict.fromkeys(own for own in cells if not own.isascii())))
    pages = [page for page in _CODE_PAGES if _decodes(sample, page)]
    words = [fold(word) for word in expected if not word.isascii()]
    pages = [page for page in pages if all(word in fold(sample.decode(page)) for word in words)] or pages
    import chardet  # Slow to import, and most files are UTF-8.

    guesses = chardet.detect_all(sample, ignore_threshold=True, include_encodings=pages)
    names = {codecs.lookup(page).name: page for page in pages}
    ranked = [page for own in guesses if (page := names.get(codecs.lookup(own["encoding"] or "ascii").name))]
    # A currency's sign or a dash shows no language.
    has_letters = _WESTERN not in pages or re.search(r"[^\W\0-\x7f]", sample.decode(_WESTERN))
    readings: dict[str, str] = {}
    for page in [*ranked * bool(has_letters), *pages]:
        readings.setdefault(max(texts, key=len).decode(page)[:30], page)
    shown = [f"{text!r} in {page}" for text, page in readings.items()][:4]
    return next(iter(readings.values())), f" One reads {', '.join(shown)}." * (len(shown) > 1)


def to_utf8(content: bytes, encoding: str, name: str, cure: str) -> bytes:
    """The content in UTF-8, without a byte-order mark."""
    if codecs.lookup(encoding).name != "utf-8" or not _is_utf8(content):
        try:
            content = content.decode(encoding).encode()
        except UnicodeDecodeError as error:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{name}, line {line}: this is not {encoding} text. {cure}") from None
        except UnicodeError:
            raise InputError(f"{name} is not {encoding} text. {cure}") from None
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(f"{name}, line {line}: a null byte shows that it is damaged or not text. {cure}")
    return content.removeprefix(codecs.BOM_UTF8)


def _where_instead(path: Path) -> str:
    if not path.parent.is_dir():
        return f"Neither does the folder {path.parent}. Correct the path."
    files = sorted(file.name for file in path.parent.glob("*") if file.is_file())
    return suggestion(path.name, files) if files else "Correct the path."


def _is_utf8(content: bytes) -> bool:
    """Decodes block by block, since a large file's text can take four times its size."""
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _BLOCK_BYTES):
            decoder.decode(content[start : start + _BLOCK_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _is_damaged_utf8(content: bytes) -> bool:
    """Mostly UTF-8. Read in a code page, each accented name would become two different ones."""
    text = b"\n".join(_lines_beyond_ascii(content)).decode(errors="replace")
    return len(re.findall(r"[^\0-\x7f\ufffd]", text)) > 2 * text.count("\ufffd")


def _lines_beyond_ascii(content: bytes) -> list[bytes]:
    """Whole lines from where ASCII ends, since only those tell code pages apart."""
    first = re.search(rb"[\x80-\xff]", content)
    start = first.start() if first else 0
    lines = content[max(start - 200, 0) : start + _SAMPLE_BYTES].splitlines()
    whole = lines if start + _SAMPLE_BYTES >= len(content) else lines[:-1]
    return [line for line in whole if not line.isascii()]


def _decodes(sample: bytes, encoding: str) -> bool:
    try:
        sample.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
