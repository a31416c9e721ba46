"""Writing the files that a user starts from."""

from collections.abc import Mapping
from pathlib import Path

from lossweave.errors import InputError


def write_new(files: Mapping[Path, str]) -> None:
    """Write all the files, or none if that would overwrite different text."""
    for path, text in files.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != text.encode()):
            raise InputError(f"{path} already exists. Move it away, or work in another folder.")
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
