"""The files that a work folder was made from: the inputs, and the tables that options name.

Each has a fingerprint, by which it is known again if it moves, and refused if it is rewritten.
"""

import os
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from seisrecon.errors import InputError
from seisrecon.formats.opening import sample_files
from seisrecon.pipeline.store.pieces import CHUNK_BYTES
from seisrecon.settings.model import Settings

Fingerprint = dict[str, Any]  # as JSON

# A quick look at a large file reads this many stretches, spread evenly through it.
STRETCHES, STRETCH_BYTES = 256, 1 << 16


class Sources:
    """A view of a folder's job, in which it keeps the files' places up to date."""

    def __init__(self, job: dict[str, Any], folder: Path) -> None:
        self.folder = folder
        self.inputs: list[Fingerprint] = job["inputs"]
        self.sides: list[tuple[str, Fingerprint]] = job.get("side inputs", [])  # with their options
        self.samples: list[Fingerprint] = job.get("sample files", [])  # as an RSF header names
        self._all = [*self.inputs, *self.samples, *(known for _, known in self.sides)]

    @staticmethod
    def describe(
        inputs: Sequence[Path], settings: Settings, folder: Path, *, quick: bool
    ) -> dict[str, Any]:
        """Their part of a new job."""
        sides = settings.side_inputs()
        return {
            "inputs": [fingerprint(file, folder, quick=quick) for file in inputs],
            "sample files": [fingerprint(f, folder, quick=quick) for f in sample_files(inputs)],
            "side inputs": [(name, fingerprint(file, folder, quick=quick)) for name, file in sides],
        }

    def contents(self) -> list[Any]:
        """What decides the result. Names and places do not."""
        inputs = [(known["size"], known["content"]) for known in (*self.inputs, *self.samples)]
        return inputs + [(name, known["content"]) for name, known in self.sides]

    def side_files(self) -> list[tuple[str, Path]]:
        return [(name, self._found(known) or Path(known["path"])) for name, known in self.sides]

    def input_files(self) -> list[Path]:
        """InputError unless every source is found unchanged."""
        found = []
        for known in self._all:
            if (place := self._found(known)) is None:
                raise InputError(
                    f"{known['path']} is gone or has changed since {self.folder} was made from "
                    "it; put it back, or start the job again"
                )
            found.append(place)
        return found[: len(self.inputs)]

    def sample_files(self) -> list[Path]:
        """Where the files that the inputs name are now, whatever folder they were named from."""
        return [self._found(known) or Path(known["path"]) for known in self.samples]

    def has_inputs(self, files: Sequence[Path]) -> bool:
        return _are_known([*files, *sample_files(files)], [*self.inputs, *self.samples])

    def has_side_inputs(self, settings: Settings, name: str) -> bool:
        files = [file for option, file in settings.side_inputs() if option == name]
        return _are_known(files, [known for option, known in self.sides if option == name])

    def relocate(self, inputs: Sequence[Path], settings: Settings) -> None:
        files = [*inputs, *sample_files(inputs), *(file for _, file in settings.side_inputs())]
        for file, known in zip(files, self._all, strict=True):
            known.update(place_of(file, self.folder))

    def watch(self) -> Callable[[], Path | None]:
        """Return a function that gives a file that has been rewritten since now, if any."""
        watched = [
            (known, file, place_of(file, self.folder))
            for known in self._all
            if (file := next(filter(Path.exists, places(known, self.folder)), None))
        ]

        def rewritten() -> Path | None:
            for known, file, state in watched:
                is_touched = file.exists() and place_of(file, self.folder) != state
                if is_touched and not self._found(known):
                    return file
            return None

        return rewritten

    def _found(self, known: Fingerprint) -> Path | None:
        place = next((place for place in places(known, self.folder) if matches(place, known)), None)
        if place is not None:
            known.update(place_of(place, self.folder))  # spares reading it through again
        return place


def _are_known(files: Sequence[Path], known: Sequence[Fingerprint]) -> bool:
    return len(files) == len(known) and all(map(matches, files, known))


def fingerprint(file: Path, folder: Path, *, quick: bool) -> Fingerprint:
    """A quick one does not read a large file through, and so holds only while its date does."""
    place, size = place_of(file, folder), file.stat().st_size
    is_sampled = quick and size > STRETCHES * STRETCH_BYTES
    return place | {"size": size, "content": _sample(file) if is_sampled else _checksum(file)}


def place_of(file: Path, folder: Path) -> Fingerprint:
    return {"relative": os.path.relpath(file.resolve(), folder.resolve()), **_state(file)}


def places(known: Fingerprint, folder: Path) -> tuple[Path, Path]:
    """Where the file was, and where it is if it has moved along with the folder."""
    return Path(known["path"]), folder / known["relative"]


def matches(file: Path, known: Fingerprint) -> bool:
    """The content is read only if the file system says that something has happened to the file."""
    if not file.is_file() or file.stat().st_size != known["size"]:
        return False
    # Version 1 of a work folder has only the path and the date.
    if all(known.get(key, value) == value for key, value in _state(file).items()):
        return True
    is_sampled = known["content"].startswith("sample")
    return bool(known["content"] == (_sample(file) if is_sampled else _checksum(file)))


def _state(file: Path) -> Fingerprint:
    """A program can put back a file's date, as cp -p does, but not the time of its last change."""
    status = file.stat()
    return {
        "path": str(file.resolve()),
        "modified": status.st_mtime_ns,
        "changed": status.st_ctime_ns,
        "inode": status.st_ino,
    }


def _checksum(path: Path) -> str:
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(CHUNK_BYTES):
            checksum = zlib.crc32(chunk, checksum)
    return f"crc32 {checksum:08x}"


def _sample(path: Path) -> str:
    checksum, status = 0, path.stat()
    with path.open("rb") as file:
        for stretch in range(STRETCHES):
            file.seek(stretch * (status.st_size - STRETCH_BYTES) // (STRETCHES - 1))
            checksum = zlib.crc32(file.read(STRETCH_BYTES), checksum)
    return f"sample {checksum:08x} at {status.st_mtime_ns}"
