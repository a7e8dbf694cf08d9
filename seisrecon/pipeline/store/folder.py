"""A work folder: where its pieces lie, and which input and settings it belongs to."""

import hashlib
import json
import os
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from seisrecon.errors import InputError
from seisrecon.pipeline.store.pieces import (
    CHUNK_BYTES,
    PARTIAL,
    DamagedPiece,
    is_whole,
    read_piece,
    write_piece,
)
from seisrecon.settings.base import flag
from seisrecon.settings.model import Settings
from seisrecon.version import __version__

WORK_VERSION = 1
PIECES = ("job.piece", "plan.piece", "tuning.piece")
SUBFOLDERS = ("slices", "results", "failures")


class WorkFolder:
    def __init__(self, path: Path) -> None:
        """Open an existing folder."""
        self.path = path
        self.plan, self.tuning = path / "plan.piece", path / "tuning.piece"
        try:
            self.job = read_piece(path / "job.piece", "").facts
        except (DamagedPiece, NotADirectoryError):
            raise InputError(
                f"{path} is not a work folder, or its job.piece is damaged; "
                "make it with 'seisrecon slice'"
            ) from None
        if self.job["version"] > WORK_VERSION:
            raise InputError(f"{path} was made by a newer seisrecon; upgrade, or slice again")
        self.settings = Settings.model_validate(self.job["settings"])
        contents = [(file["size"], file["content"]) for file in self.job["inputs"]]
        self.stamp = digest([contents, self.job["settings"]])

    @classmethod
    def create(
        cls, path: Path, inputs: Sequence[Path], settings: Settings, *, is_scratch: bool = False
    ) -> "WorkFolder":
        """Make the folder, or take up the one that the same input and settings left there.

        A scratch folder is ours to replace, and is not worth reading the input through for.
        """
        if path.exists() and not (path.is_dir() and _is_ours_or_empty(path)):
            raise InputError(f"{path} exists and is not a work folder; name a new or empty one")
        if path.is_dir() and is_whole(path / "job.piece", ""):
            try:
                return cls(path)._resumed(inputs, settings)
            except InputError:
                if not (is_scratch or settings.overwrite):
                    raise
                _empty(path)
        files = [_fingerprint(file, path, by_content=not is_scratch) for file in inputs]
        job = {"version": WORK_VERSION, "made by": __version__, "inputs": files}
        try:
            path.mkdir(parents=True, exist_ok=True)
        except (PermissionError, NotADirectoryError) as error:
            raise InputError(
                f"{path}: {error.strerror}; name a folder that you can write"
            ) from None
        write_piece(path / "job.piece", "", job | {"settings": settings.given()}, {})
        return cls(path)

    def _resumed(self, inputs: Sequence[Path], settings: Settings) -> "WorkFolder":
        way_out = "name another folder, or pass --overwrite to start this one again"
        old, new = self.settings.given(), settings.given()
        if changed := [flag(name) for name in sorted(old | new) if old.get(name) != new.get(name)]:
            raise InputError(f"{self.path} was made with another {', '.join(changed)}; {way_out}")
        known = self.job["inputs"]
        if len(known) != len(inputs) or not all(map(_matches, inputs, known)):
            raise InputError(
                f"{self.path} was made from other input ({known[0]['path']}); {way_out}"
            )
        files = [old | _place(file, self.path) for file, old in zip(inputs, known, strict=True)]
        if files != known:  # the same data, moved or touched
            self.job["inputs"] = files
            write_piece(self.path / "job.piece", "", self.job, {})
        return self

    def inputs(self) -> list[Path]:
        """The input files, where they were or moved along with this folder, and unchanged."""
        found = []
        for known in self.job["inputs"]:
            places = (Path(known["path"]), self.path / known["relative"])
            place = next((place for place in places if _matches(place, known)), None)
            if place is None:
                raise InputError(
                    f"{known['path']} is gone or has changed since {self.path} was made from it; "
                    "put it back, or run 'seisrecon slice' again"
                )
            found.append(place)
        return found

    def slice(self, task: int) -> Path:
        return self.path / "slices" / f"{task:06}.piece"

    def result(self, task: int) -> Path:
        return self.path / "results" / f"{task:06}.piece"

    def failure(self, task: int) -> Path:
        return self.path / "failures" / f"{task:06}.txt"

    def make_subfolders(self) -> None:
        for name in SUBFOLDERS:
            (self.path / name).mkdir(exist_ok=True)

    def sweep(self, *subfolders: str) -> None:
        """Delete what killed processes left half written."""
        for name in subfolders:
            for partial in (self.path / name).glob(f"*{PARTIAL}"):
                partial.unlink(missing_ok=True)


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def _is_ours_or_empty(path: Path) -> bool:
    if any((path / name).exists() for name in PIECES):
        return True
    return all(entry.suffix == PARTIAL for entry in path.iterdir())


def _empty(path: Path) -> None:
    """Delete our own files and no others. The job goes last, so the folder stays known as ours."""
    for pattern in ("slices/*.piece*", "results/*.piece*", "failures/[0-9]*.txt", *PIECES[::-1]):
        for file in path.glob(pattern):
            file.unlink()


def _place(file: Path, folder: Path) -> dict[str, Any]:
    return {
        "path": str(file.resolve()),
        "relative": os.path.relpath(file.resolve(), folder.resolve()),
        "modified": file.stat().st_mtime_ns,
    }


def _fingerprint(file: Path, folder: Path, *, by_content: bool) -> dict[str, Any]:
    place = _place(file, folder)
    content = _checksum(file) if by_content else f"{place['path']} at {place['modified']}"
    return place | {"size": file.stat().st_size, "content": content}


def _matches(file: Path, known: dict[str, Any]) -> bool:
    if not file.is_file() or file.stat().st_size != known["size"]:
        return False
    is_untouched = (str(file.resolve()), file.stat().st_mtime_ns) == (
        known["path"],
        known["modified"],
    )
    return is_untouched or _checksum(file) == known["content"]


def _checksum(path: Path) -> str:
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(CHUNK_BYTES):
            checksum = zlib.crc32(chunk, checksum)
    return f"crc32 {checksum:08x}"
