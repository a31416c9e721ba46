"""The cache's folder: one zip file for each key, of which the least recently used go when it is full."""

import json
import logging
import os
import re
import sys
import time
import uuid
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lossweave._cache.codec import Decoder, Encoder
from lossweave.errors import InputError

FOLDER_VARIABLE, SIZE_VARIABLE = "LOSSWEAVE_CACHE_DIR", "LOSSWEAVE_CACHE_GB"
MISSING: Any = object()

_USUAL_GIGABYTES = "4"
_OWN_FILE = re.compile(r"[0-9a-f]{64}(\.[0-9a-f]{32}\.tmp|\.zip)")
_ABANDONED_AFTER = 3600
_log = logging.getLogger("lossweave")


class Entries:
    def __init__(self, folder: Path, most_bytes: int) -> None:
        self.folder, self.most_bytes = folder, most_bytes
        self._written, self._is_writable = 0, True

    @classmethod
    def from_environment(cls) -> "Entries":
        size = os.environ.get(SIZE_VARIABLE) or _USUAL_GIGABYTES
        if not re.fullmatch(r"\d+\.?\d*", size):
            raise InputError(f"{SIZE_VARIABLE} is {size!r}. Give a number of gigabytes, such as 4.")
        return cls(Path(os.environ.get(FOLDER_VARIABLE) or _usual_folder()), int(float(size) * 1e9))

    def __contains__(self, key: str) -> bool:
        return os.path.exists(self._path(key))  # noqa: PTH110 - it takes any error for absence

    def get(self, key: str) -> Any:
        """`MISSING` for an entry that is absent or damaged. A zip file has a checksum for each member."""
        try:
            with zipfile.ZipFile(self._path(key)) as archive:
                stored_key, count, tree = json.loads(archive.read("value.json"))
                arrays = [_read_array(archive, place) for place in range(count)]
            value = Decoder(arrays).value(tree) if stored_key == key else MISSING
        except Exception:  # Damage can show as nearly any error, and each has the same cure.
            return MISSING
        with suppress(OSError):
            os.utime(self._path(key))
        return value

    def put(self, key: str, value: Any) -> None:
        """A cache that cannot be written slows later runs, and must not stop this one."""
        encoder = Encoder()
        tree = encoder.tree(value)
        if not self._is_writable or sum(array.nbytes for array in encoder.arrays) > self.most_bytes / 2:
            return
        scratch = self.folder / f"{key}.{uuid.uuid4().hex}.tmp"
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with zipfile.ZipFile(scratch, "w") as archive:
                archive.writestr("value.json", json.dumps([key, len(encoder.arrays), tree]))
                for place, array in enumerate(encoder.arrays):
                    with archive.open(f"{place}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
            self._written += scratch.stat().st_size
            scratch.replace(self._path(key))
        except OSError as error:
            self._is_writable = False
            _log.warning("Nothing is cached in %s (%s). Set %s.", self.folder, error, FOLDER_VARIABLE)
        finally:
            with suppress(OSError):
                scratch.unlink()
        if self._written > self.most_bytes / 8:
            self.trim()

    def trim(self) -> None:
        """Files that are not the cache's own stay, whatever folder it was given."""
        self._written, room, files = 0, self.most_bytes, []
        with suppress(OSError):
            for path in (path for path in self.folder.iterdir() if _OWN_FILE.fullmatch(path.name)):
                with suppress(OSError):  # Another run may be trimming too.
                    files.append((path.stat(), path))
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime_ns):
            is_entry = path.suffix == ".zip"
            room -= status.st_size * is_entry
            if room < 0 if is_entry else time.time() - status.st_mtime > _ABANDONED_AFTER:
                with suppress(OSError):
                    path.unlink()

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.zip"


def _read_array(archive: zipfile.ZipFile, place: int) -> Any:
    with archive.open(f"{place}.npy") as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        # The checksum is tested only at the member's end.
        if member.read():
            raise ValueError("the array is shorter than its file")
    return array


def _usual_folder() -> Path:
    home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(home or os.path.expanduser("~/.cache"), "lossweave")  # noqa: PTH111 - it never raises
