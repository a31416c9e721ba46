"""Where a run goes, on a disk or in an object store, and which run is the latest."""

import datetime
import hashlib
import re
import shutil
import unicodedata
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from lossweave._locations import Location, is_remote, located, reaching, redacted, secrets_in
from lossweave._model.load import Model
from lossweave._store import folders, objects
from lossweave._store.run import LATEST, MANIFEST, load_run, named_by, valued_on
from lossweave._store.scratch import Scratch, locked
from lossweave._store.writer import write_whole
from lossweave.errors import InputError, LossweaveError

_TIME = re.compile(r"\d{8}T\d{6}\.\d{6}Z")
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\..*)?")
"""No folder may be called so on Windows."""
_LONGEST_NAME, _DAYS_AHEAD = 60, 92


@dataclass(frozen=True)
class Destination:
    folder: Path
    is_usual: bool
    """Whether it is one of the model's dated folders, of which one is the latest."""
    is_rerun: bool
    """Whether the model is the folder's own, so that edits to it live on in the new run."""

    @classmethod
    def of(cls, model: Model, out: Location | None) -> "Destination":
        """Unless something is in the way."""
        if out is None and (day := model.file.as_of) and (day - datetime.date.today()).days > _DAYS_AHEAD:
            raise InputError(
                f"`as_of` is {day}, so this run would stay the latest until then. Correct it, or give --out."
            )
        folder = runs_folder(model) / _now() if out is None else _stored_at(out)
        cure = "Give --out another folder." if out else "Move that run, or give --out or another `name`."
        is_rerun = (
            model.digest is not None and not is_remote(folder) and model.folder.resolve() == folder.resolve()
        )
        if is_remote(folder):
            objects.refuse_to_destroy(folder, cure)
        else:
            folders.refuse_inside_run(folder.resolve().parent, cure)
            folders.refuse_to_destroy(folder, is_rerun)
        return cls(folder, out is None, is_rerun)

    @property
    def beside(self) -> Path | None:
        """Where scratch files are on the same disk."""
        return None if is_remote(self.folder) else self.folder.resolve().parent

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """A scratch folder that takes the run's place if the block succeeds, and otherwise vanishes."""
        try:
            with Scratch(self.beside) as scratch:
                yield scratch
                self._publish(scratch)
        except OSError as error:
            raise LossweaveError(f"The run could not be written to {self.folder}: {error}") from error

    def _publish(self, scratch: Path) -> None:
        try:
            if self.beside is None:
                objects.put_in_place(scratch, self.folder)
            else:
                folders.put_in_place(scratch, self.folder.resolve(), self.is_rerun)
        except (OSError, LossweaveError) as error:
            if isinstance(error, OSError) and not isinstance(error, PermissionError):
                raise  # After a fault of the disk its files may not be whole.
            kept = (self.beside or Path.cwd()) / f"unsaved-{_now()}"
            with suppress(OSError):
                shutil.move(scratch, kept)
            if not (kept / MANIFEST).exists():
                raise
            kind = type(error) if isinstance(error, LossweaveError) else LossweaveError
            raise kind(
                f"The run could not be written to {self.folder}: {error}\n"
                f"It is finished, and is kept in {kept}."
            ) from None

    def become_latest(self, as_of: datetime.date | None) -> None:
        """By a text file and not a link, which a search for runs would count twice."""
        pointer = self.folder.parent / LATEST
        lock: AbstractContextManager[None] = nullcontext() if is_remote(pointer) else locked(pointer)
        with lock, reaching(pointer):
            if not (pointer.exists() and self._is_before(named_by(pointer), as_of)):
                write_whole(pointer, f"{self.folder.name}\n")

    def _is_before(self, other: Path, as_of: datetime.date | None) -> bool:
        if not other.exists():
            return False
        with suppress(InputError):
            theirs = load_run(other)
            day = as_of or (valued_on(load_run(self.folder)) if theirs.manifest.get("as_of") else None)
            if day and day != valued_on(theirs):
                return day < valued_on(theirs)
        return bool(_TIME.fullmatch(other.name)) and other.name > self.folder.name


def runs_folder(model: Model) -> Path:
    return (_stored_at(model.file.runs, model.folder) if model.file.runs else Path("runs")) / folder_name(
        model.name
    )


def folder_name(name: str) -> str:
    """A name that must be changed to suit a path gets a digest, which keeps it from others."""
    name = unicodedata.normalize("NFC", name)
    safe = "".join(c if unicodedata.category(c)[0] in "LMN" or c in "_.- " else "-" for c in name)
    if safe == name == name.strip(".- ") and 0 < len(name) <= _LONGEST_NAME and not _DEVICE.fullmatch(name):
        return name
    words = re.sub(r"[-. ]+", "-", safe)[:_LONGEST_NAME].strip("-") or "model"
    return f"{words}-{hashlib.sha256(ascii(name).encode()).hexdigest()[:8]}"


def _stored_at(location: Location, beside: Path = Path()) -> Path:
    if secrets_in(str(location)):
        raise InputError(
            f"{redacted(str(location))} holds a credential, and a run's address is shown and logged. Put it "
            "in the environment."
        )
    return located(location, beside)


def _now() -> str:
    return datetime.datetime.now(datetime.UTC).strftime("%Y%m%dT%H%M%S.%fZ")
