"""The files that a work folder was made from: the inputs, and the tables that options name."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from seisrecon.errors import InputError
from seisrecon.formats.opening import sample_files
from seisrecon.pipeline.store.fingerprints import (
    Fingerprint,
    fingerprint,
    matches,
    place_of,
    places,
)
from seisrecon.settings.model import Settings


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
