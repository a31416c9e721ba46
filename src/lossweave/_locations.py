"""Paths that may be URLs, and the credentials that a URL must not give away."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

from lossweave.errors import InputError, LossweaveError

Location = str | os.PathLike[str]

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
_PASSWORD = re.compile(r"""(?<=://)[^\s/:@"']*:(?!\$\{[^}]*\}@)(?<!\$\{secret:)([^\s"']+)@""")
_TOKEN = re.compile(
    r"""(?i)(?:[?&;]|%3B)[\w-]*(?:password|pwd|passwd|secret|token|sig|signature|key|credential)(?:=|%3D)"""
    r"""(?!\$\{)([^\s&;"']+)"""
)


def is_url(text: str) -> bool:
    return bool(_URL.match(text))


def is_remote(path: object) -> bool:
    return type(path).__module__.startswith("upath.") and not isinstance(path, Path)


def located(location: Location, beside: Path = Path()) -> Path:
    """A URL gives a universal path, which has all of `Path` that is asked of it."""
    if is_remote(location):
        return cast(Path, location)
    if not is_url(text := os.fspath(location)):
        return beside / text
    if text.lower().startswith("file://"):
        return Path(url2pathname(urlsplit(text).path))
    from upath import UPath

    with reaching(text):
        # Another process may have written since the last listing.
        path = UPath(text, use_listings_cache=False)
        assert path.fs is not None  # Its driver is imported now.
    return cast(Path, path)


def shortened(path: Path) -> Path:
    """From the current folder, if it is in there."""
    return path.relative_to(Path.cwd()) if not is_remote(path) and path.is_relative_to(Path.cwd()) else path


@contextmanager
def reaching(location: object) -> Iterator[None]:
    """Each driver has errors of its own, and any may quote the URL."""
    try:
        yield
    except LossweaveError:
        raise
    except Exception as error:
        if not is_url(text := str(location)):
            raise
        name, protocol = redacted(text), text.partition(":")[0]
        said = redacted(f"{type(error).__name__}: {error}", text)
        if isinstance(error, ImportError):
            cure = "pip install 'lossweave[s3]'" if protocol.startswith("s3") else said
            raise InputError(f"{name} needs a driver that is not installed: {cure}") from None
        if re.search("Unsupported filesystem|Protocol not known", str(error)):
            raise InputError(f"{name}: {protocol!r} is no protocol that fsspec knows. Correct it.") from None
        raise LossweaveError(
            f"{name} cannot be reached ({said}). Check the address, and the credentials in the environment."
        ) from None


def secrets_in(text: str) -> list[str]:
    """The passwords and tokens of its URLs. A `${NAME}` that stands for one is none."""
    return [*_PASSWORD.findall(text), *_TOKEN.findall(text)] if "://" in text else []


def redacted(text: str, *sources: str) -> str:
    """Without its own secrets, or those of the `sources`."""
    for secret in sorted(
        {own for each in (text, *sources) for own in secrets_in(each)}, key=len, reverse=True
    ):
        for form in {secret, unquote(secret), quote(secret, safe="")}:
            text = re.sub(rf"(?<![^\W_]){re.escape(form)}(?![^\W_])|(?<=%3D){re.escape(form)}", "***", text)
    return text
