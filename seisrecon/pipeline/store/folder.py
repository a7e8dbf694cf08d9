"""A work folder: where its pieces lie, and which input and settings it belongs to.

It holds job.piece, the pieces that `contents` lists, slices/ and results/. Version 2 of the job
added the side inputs, the file of an RSF header's samples, and each file's change time and inode.
Version 3 has a piece for each stage, where the others kept the whole survey in the plan.
"""

import hashlib
import json
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from seisrecon.errors import InputError
from seisrecon.pipeline.store.pieces import PARTIAL, DamagedPiece, is_whole, read_piece, write_piece
from seisrecon.pipeline.store.sources import Sources
from seisrecon.settings.base import flag
from seisrecon.settings.model import SIDE_INPUTS, Settings
from seisrecon.version import __version__

WORK_VERSION = 3
PIECES = ("job.piece", "plan.piece", "tuning.piece")
SUBFOLDERS = ("slices", "results", "failures")


class WorkFolder:
    def __init__(self, path: Path) -> None:
        """Open an existing folder."""
        self.path = path
        try:
            self.job = read_piece(path / "job.piece", "").facts
        except (DamagedPiece, NotADirectoryError):
            raise InputError(
                f"{path} is not a work folder, or its job.piece is damaged; "
                "make it with 'seisrecon slice'"
            ) from None
        if self.job["version"] > WORK_VERSION:
            raise InputError(f"{path} was made by a newer seisrecon; upgrade, or slice again")
        self._sources = Sources(self.job, path)
        settings = Settings.model_validate(self.job["settings"])
        self.settings = settings.with_side_inputs(self._sources.side_files())
        self.stamp = digest([self._sources.contents(), self.job["settings"]])

    @classmethod
    def create(
        cls, path: Path, inputs: Sequence[Path], settings: Settings, *, is_scratch: bool = False
    ) -> "WorkFolder":
        """Make the folder, or take up the one that the same input and settings left there.

        A scratch folder is ours to replace, and is not worth reading the input through for.
        """
        if path.exists() and not (path.is_dir() and _is_ours_or_empty(path)):
            raise InputError(f"{path} exists and is not a work folder; name a new or empty one")
        for name, file in settings.side_inputs():
            if not file.is_file():
                cause = "not a plain file" if file.exists() else "no such file"
                raise InputError(f"{file}: {cause}; check the name given to {flag(name)}")
        if path.is_dir() and is_whole(path / "job.piece", ""):
            try:
                return cls(path)._resumed(inputs, settings)
            except InputError:
                if not (is_scratch or settings.overwrite):
                    raise
                _empty(path)
        job = {
            "version": WORK_VERSION,
            "made by": __version__,
            **Sources.describe(inputs, settings, path, quick=is_scratch),
            "settings": _without_files(settings),
        }
        try:
            path.mkdir(parents=True, exist_ok=True)
        except (PermissionError, NotADirectoryError) as error:
            raise InputError(
                f"{path}: {error.strerror}; name a folder that you can write"
            ) from None
        write_piece(path / "job.piece", "", job, {})
        return cls(path)._naming_files_as(settings)

    def difference(self, inputs: Sequence[Path], settings: Settings) -> str:
        """How the folder was made otherwise than from these; empty if it was not."""
        old, new = _without_files(self.settings), _without_files(settings)
        changed = [name for name in old | new if old.get(name) != new.get(name)]
        changed += [n for n in SIDE_INPUTS if not self._sources.has_side_inputs(settings, n)]
        if changed:
            return f"with another {', '.join(map(flag, sorted(changed)))}"
        if not self._sources.has_inputs(inputs):
            return f"from other input ({self.job['inputs'][0]['path']})"
        return ""

    def _resumed(self, inputs: Sequence[Path], settings: Settings) -> "WorkFolder":
        if difference := self.difference(inputs, settings):
            raise InputError(
                f"{self.path} was made {difference}; name another folder, or pass --overwrite "
                "to start this one again"
            )
        before = digest(self.job)
        self._sources.relocate(inputs, settings)
        if digest(self.job) != before:  # the same data, moved or touched
            write_piece(self.path / "job.piece", "", self.job, {})
        return self._naming_files_as(settings)

    def _naming_files_as(self, settings: Settings) -> "WorkFolder":
        """Messages then name the side inputs as the user did."""
        self.settings = self.settings.with_side_inputs(settings.side_inputs())
        return self

    def inputs(self) -> list[Path]:
        """The input files, where they were or moved along with this folder, and unchanged."""
        return self._sources.input_files()

    def sample_files(self) -> list[Path]:
        """Those in which the inputs keep their samples or headers."""
        return self._sources.sample_files()

    def require_unchanged(self) -> None:
        """InputError if an input or a side input is not as it was when the folder was made."""
        self.inputs()

    @contextmanager
    def watching_inputs(self) -> Iterator[None]:
        """Stop if an input is rewritten meanwhile, and drop the pieces that may mix old and new.

        That is then the error to report, whatever else it has led to.
        """
        start = time.time() - 0.02  # the clock of a file system lags by a tick
        rewritten = self._sources.watch()
        try:
            yield
        finally:
            if file := rewritten():
                self._drop_pieces_since(start)
                raise InputError(
                    f"{file} has changed during the run; run it again when nothing is writing "
                    "to that file"
                ) from None

    def _drop_pieces_since(self, moment: float) -> None:
        for piece in _pieces(self.path):
            with suppress(OSError):
                if piece.stat().st_mtime >= moment:
                    piece.unlink()

    def piece(self, name: str) -> Path:
        return self.path / f"{name}.piece"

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


def _without_files(settings: Settings) -> dict[str, Any]:
    return {name: value for name, value in settings.given().items() if name not in SIDE_INPUTS}


def _is_ours_or_empty(path: Path) -> bool:
    if any((path / name).exists() for name in PIECES):
        return True
    return all(entry.suffix == PARTIAL for entry in path.iterdir())


def _empty(path: Path) -> None:
    """Delete our own files and no others. The job goes last, so the folder stays known as ours."""
    shutil.rmtree(path / "parts", ignore_errors=True)
    for file in [*_pieces(path), *path.glob("failures/[0-9]*.txt"), path / "job.piece"]:
        file.unlink(missing_ok=True)


def _pieces(path: Path) -> list[Path]:
    """All that is worked out from the job."""
    found = [*path.glob("*.piece"), *path.glob("*/[0-9]*.piece*"), *path.glob("parts/**/*.piece*")]
    return [piece for piece in found if piece.name != "job.piece"]
