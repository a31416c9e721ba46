"""The files that a `path` stands for: lists, patterns, folders and URLs, and what archives hold."""

import bz2
import glob
import gzip
import hashlib
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple
from urllib.parse import unquote, urlsplit

from lossweave._intake.credentials import filled
from lossweave._intake.text import read_bytes
from lossweave._lazy import cached_property
from lossweave._locations import is_url, located, reaching, redacted
from lossweave._wording import listed
from lossweave.errors import InputError

_DATA = {".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".pq"}
_ARCHIVES = {".gz", ".bz2", ".xz", ".zip"}
_STREAMS: dict[bytes, Callable[..., IO[bytes] | io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_IN_A_WORKBOOK = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
_MOST_UNPACKED = 4 * 2**30


@dataclass(frozen=True, eq=False)
class File:
    name: str
    """As messages call it. Within a folder that is its path from there."""
    content: bytes

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @property
    def partitions(self) -> dict[str, str]:
        """The columns that its folders' names hold, as in year=2024."""
        folders = (own.partition("=") for own in PurePosixPath(self.name).parent.parts if "=" in own)
        return {
            key: "" if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for key, _, value in folders
        }


class Files(NamedTuple):
    name: str
    files: Sequence[File]
    """Still packed."""
    digest: str
    warnings: Sequence[str]

    def unpacked(self, warnings: list[str]) -> Iterator[File]:
        seen: dict[tuple[str, str], str] = {}
        for file in (own for each in self.files for own in _unpacked(each, warnings)):
            key = repr(file.partitions), file.digest
            if key in seen and file.content.strip().count(b"\n") > 0:
                raise InputError(
                    f"{file.name} is a copy of {seen[key]}, so its claims would count twice. Remove one."
                )
            seen[key] = file.name
            yield file


def fetched(paths: str | Sequence[str], folder: Path) -> Files:
    """Each is read once, so that its digest is that of what is used."""
    written, found, warnings = [paths] if isinstance(paths, str) else paths, dict[str, File](), list[str]()
    for text in written:
        address = filled(text, "path")
        with reaching(address if is_url(address) else None):
            for name, place, content in _contents(address, folder, warnings):
                found.setdefault(place, File(name, content))
    files = list(found.values())
    if len(files) == 1 and not files[0].partitions:
        return Files(files[0].name, files, files[0].digest, warnings)
    whole = "".join(sorted(f"{own.digest}{own.partitions}" for own in files))
    name = ", ".join(map(redacted, written)) if len(written) < 4 else f"the {len(files)} files"
    return Files(name, files, hashlib.sha256(whole.encode()).hexdigest(), warnings)


def _contents(address: str, folder: Path, warnings: list[str]) -> Iterator[tuple[str, str, bytes]]:
    """Each file's name, a place that identifies it, and its content."""
    if is_url(address) and not address.lower().startswith("file://"):
        yield from _remote(address, warnings)
        return
    path = located(address, folder)
    if path.is_dir():
        inside = {own.relative_to(path).as_posix(): own for own in _files_under(path)}
        paths = {name: inside[name] for name in _of_data(inside, str(path), warnings)}
    elif glob.has_magic(address) and not path.exists():
        pattern = str(located(address))
        found = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
        paths = {Path(own).as_posix(): folder / own for own in sorted(found) if (folder / own).is_file()}
        paths = {name: paths[name] for name in _matching(paths, str(path))}
    else:
        paths = {path.name: path}
    yield from ((name, str(own.resolve()), read_bytes(own)) for name, own in paths.items())


def _files_under(folder: Path) -> Iterator[Path]:
    """Through links too, but into each folder once."""
    seen = {folder.resolve()}
    for top, folders, names in os.walk(folder, followlinks=True):
        yield from (own for name in names if (own := Path(top, name)).is_file())
        places = {Path(top, own).resolve(): own for own in sorted(folders)}
        folders[:] = [own for place, own in places.items() if place not in seen]
        seen |= places.keys()


def _remote(address: str, warnings: list[str]) -> Iterator[tuple[str, str, bytes]]:
    import fsspec

    shown = redacted(address)
    is_web = address.lower().startswith(("http://", "https://"))
    options = {"client_kwargs": {"trust_env": True}} if is_web else {"use_listings_cache": False}
    system, path = fsspec.url_to_fs(address, **options)
    if is_web:
        paths = {PurePosixPath(urlsplit(address).path).name or shown: path}
    elif glob.has_magic(path):
        found = system.glob(path, detail=True)
        paths = {own: own for own in _matching((own for own in found if found[own]["type"] == "file"), shown)}
    elif system.isdir(path):
        inside = {own.removeprefix(path).lstrip("/"): own for own in system.find(path)}
        paths = {name: inside[name] for name in _of_data(inside, shown, warnings)}
    else:
        paths = {PurePosixPath(path).name: path}
    for name, own in paths.items():
        try:
            yield name, system.unstrip_protocol(own), system.cat_file(own)
        except FileNotFoundError:
            raise InputError(f"{shown} does not exist. Correct the address.") from None


def _matching(names: Iterable[str], pattern: str) -> list[str]:
    if not (kept := sorted(own for own in names if not _is_litter(PurePosixPath(own).name))):
        raise InputError(f"No file matches {pattern}. Correct the pattern.")
    return kept


def _is_litter(name: str) -> bool:
    """Hidden files, a spreadsheet's lock, and the markers of Spark and the like."""
    *folders, file = PurePosixPath(name).parts
    is_marker = file.startswith("_") and PurePosixPath(file).suffix.lower() not in _DATA | _ARCHIVES
    is_hidden = any(own.startswith((".", "_")) and "=" not in own for own in folders)
    return is_marker or is_hidden or file.startswith((".", "~$"))


def _of_data(names: Iterable[str], holder: str, warnings: list[str]) -> list[str]:
    visible = sorted(own for own in names if own and not own.endswith("/") and not _is_litter(own))
    if any(own.startswith(("_delta_log/", ".hoodie/")) or own.endswith(".metadata.json") for own in names):
        raise InputError(
            f"{holder} is a Delta, Hudi or Iceberg table, whose files hold deleted rows too. Pass its rows "
            "as `claims`, or read it with `query`."
        )
    kept = [own for own in visible if PurePosixPath(own).suffix.lower() in _DATA | _ARCHIVES]
    if not (kept := kept or visible * (len(visible) == 1)):
        raise InputError(f"{holder} holds no csv, workbook or parquet file. Name the claims file in `path`.")
    if others := [own for own in visible if own not in kept]:
        warnings.append(f"{holder}: not read, because they are no tables by their names: {listed(others)}.")
    return kept


def _unpacked(file: File, warnings: list[str], depth: int = 0) -> Iterator[File]:
    stream = next((own for mark, own in _STREAMS.items() if file.content.startswith(mark)), None)
    packed, inside = io.BytesIO(file.content), list[File]()
    try:
        if stream:
            inside = [File(file.name, _limited(stream(packed), file.name, _MOST_UNPACKED))]
        elif file.content.startswith(b"PK\x03\x04") and zipfile.is_zipfile(packed):
            archive, left = zipfile.ZipFile(packed), _MOST_UNPACKED
            names = archive.namelist()
            for name in () if _IN_A_WORKBOOK.intersection(names) else _of_data(names, file.name, warnings):
                inside.append(File(f"{file.name}/{name}", _limited(archive.open(name), file.name, left)))
                left -= len(inside[-1].content)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{file.name} cannot be unpacked ({error}). Fetch it again, or unpack it.") from None
    if inside and depth > 1:
        raise InputError(f"{file.name} is packed three times over. Unpack it.")
    yield from (own for each in inside for own in _unpacked(each, warnings, depth + 1)) if inside else [file]


def _limited(stream: IO[bytes] | io.BufferedIOBase, name: str, most: int) -> bytes:
    content = io.BytesIO()
    with stream:
        while block := stream.read(2**24):
            if content.write(block) and content.tell() > most:
                raise InputError(f"{name} unpacks to over {_MOST_UNPACKED >> 30} GB. Leave out small claims.")
    return content.getvalue()
