"""One output of a solved work folder: what is asked for, and what its tasks share."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats import output_bytes
from seisrecon.formats.base import FileLayout
from seisrecon.formats.headers.marks import requested_words
from seisrecon.formats.headers.words import HEADER_BYTES, WordMap, parse_word
from seisrecon.pipeline.assembly.blend import Blend
from seisrecon.pipeline.execute.resources import BLOCK_COPIES, Resources
from seisrecon.pipeline.plan import Demand
from seisrecon.pipeline.store.contents import Contents
from seisrecon.pipeline.store.folder import digest
from seisrecon.pipeline.store.parts import Parts
from seisrecon.settings.base import flag
from seisrecon.settings.jobfile import Job
from seisrecon.settings.model import PLAN_NAMES, SIDE_INPUTS
from seisrecon.settings.reading import WriteOptions
from seisrecon.survey.arrangement import BLOCK_BYTES, Arrangement, blocks
from seisrecon.survey.columns import numbers_of
from seisrecon.traces import Array, Piece
from seisrecon.version import __version__

Shared = TypeVar("Shared")

TRACE_FILES = (".segy", ".sgy", ".su")  # the formats that never hold a grid
MOST_KEPT = 256_000_000  # bytes of results that a process holds
FEWEST_PARTS = 4  # so that a small job has work for a few threads
BLOCKS_IN_A_PART, MANY_PARTS = 4, 64  # a job with so many parts puts more blocks in each


@dataclass(frozen=True)
class Deliverable:
    """The output that is asked for, as a worker is told of it."""

    job: Job
    name: str  # of the folder of its parts
    resources: Resources

    @classmethod
    def of(cls, contents: Contents, job: Job, resources: Resources) -> "Deliverable":
        """The name tells apart all that changes the bytes, so that no run takes another's parts."""
        names = {*WriteOptions.model_fields, "command", "quality_word", "min_snr"}
        options = job.model_dump(mode="json", include=names), job.noise and job.noise.suffix
        key = digest([contents.stamp, __version__, options])
        name = f"output-{digest(str(job.output.resolve()))}/{key}"
        return cls(job.model_copy(update={"input": ()}), name, resources)


class Assembly:
    """What the tasks of one output share within a process."""

    def __init__(self, contents: Contents, deliverable: Deliverable) -> None:
        self.contents, self.deliverable, self.job = contents, deliverable, deliverable.job
        self.denoise, self.survey = deliverable.job.command == "denoise", contents.survey
        self.targets = contents.targets.for_denoise() if self.denoise else contents.targets
        self.paths = [path for path in (self.job.output, self.job.noise) if path]
        # Whether the model stands in where no live trace lies.
        self.fills = not self.denoise or (
            self.targets.grid is None and not contents.settings.flag_only
        )
        self._shared: dict[Any, Any] = {}

    def shared(self, make: Callable[["Assembly"], Shared]) -> Shared:
        """`make(self)`, which is called once for all of this process's threads."""
        with self.contents.lock:
            if make not in self._shared:
                self._shared[make] = make(self)
            found: Shared = self._shared[make]
        return found

    def name_of(self, stage: str) -> str:
        return f"{self.deliverable.name}/{stage}"

    def parts(self, stage: str) -> Parts:
        return self.contents.parts(self.name_of(stage))

    def task(self, function: Callable[["Assembly", Any], Piece]) -> "AssemblyTask":
        return AssemblyTask(self.deliverable, function)

    @property
    def blend(self) -> Blend:
        return self.shared(_blend)

    # How the work is divided. That is the same on any machine, unless memory is very short.

    def runs(self, count: int, arranged: Arrangement) -> list[slice]:
        """The parts of so many of its units."""
        length = max(
            1, min(BLOCK_BYTES // 2 // self._unit_bytes(arranged), -(-count // FEWEST_PARTS))
        )
        length *= int(np.clip(count // length // MANY_PARTS, 1, BLOCKS_IN_A_PART))
        return [slice(first, min(first + length, count)) for first in range(0, count, length)]

    def blocks(self, run: slice, arranged: Arrangement) -> list[Array]:
        """The units of a part, in the blocks that its task takes at a time."""
        length = self._block_bytes(arranged) // self._unit_bytes(arranged)
        return blocks(numbers_of(run), length)

    def demand(self, tasks: int, arranged: Arrangement) -> Demand:
        copies = BLOCK_COPIES + BLOCKS_IN_A_PART
        return Demand(tasks, copies * self._block_bytes(arranged), 0, is_light=True)

    def _unit_bytes(self, arranged: Arrangement) -> int:
        headers = 0 if self.survey.sampling.is_slice else HEADER_BYTES * arranged.channels
        return arranged.unit_bytes * len(self.contents.methods) + headers

    def _block_bytes(self, arranged: Arrangement) -> int:
        room = self.deliverable.resources.spare() // BLOCK_COPIES
        return max(self._unit_bytes(arranged), min(BLOCK_BYTES // 2, room))

    # The files

    def layout(self, path: Path, omitted: int) -> FileLayout:
        contents, targets = self.contents, self.targets
        given = contents.settings.given()
        for name in given.keys() & SIDE_INPUTS:  # a folder's name is of no use to a later reader
            files = [file for option, file in contents.settings.side_inputs() if option == name]
            given[name] = ",".join(file.name for file in files)
        options = " ".join(f"{flag(name)} {value}" for name, value in given.items())
        history = [f"seisrecon {__version__} {self.job.command} {options}".strip()]
        if band := contents.problem.band_hertz:
            methods = " + ".join(method.name for method in contents.methods)
            history.append(f"method {methods}, {band[0]:.4g} to {band[1]:.4g} Hz")
        is_grid = targets.grid is not None and not (omitted and path.suffix.lower() in TRACE_FILES)
        is_rated = contents.settings.blind and not self.denoise and not self.survey.is_sampled
        return FileLayout(
            count=targets.count - omitted * (not is_grid),
            sampling=self.survey.layout.sampling,
            grid=targets.grid if is_grid else None,
            file_header=contents.reader.file_header,
            history=tuple(history),
            settings=json.dumps(contents.settings.model_dump(mode="json", include=PLAN_NAMES)),
            world=self.survey.layout.world if is_grid else None,
            has_quality=is_rated and path.suffix.lower() in (".h5", ".hdf5"),
        )

    def sizes(self) -> list[tuple[Path, int]]:
        """Each file's bytes. This also refuses, before any work, what would fail at the end."""
        job, settings = self.job, self.contents.settings
        if job.quality_word:
            parse_word(job.quality_word)
        requested_words(WordMap(settings), job)
        if (job.quality_word is not None or job.min_snr is not None) and not settings.blind:
            raise InputError("--quality-word and --min-snr need the estimate; leave out --no-blind")
        omitted = len(self.targets.omitted())
        return [(path, output_bytes(path, self.layout(path, omitted))) for path in self.paths]


def _blend(assembly: Assembly) -> Blend:
    room = min(assembly.deliverable.resources.memory // 8, MOST_KEPT)
    return Blend(assembly.contents, room, denoise=assembly.denoise)


def assembly_of(contents: Contents, deliverable: Deliverable) -> Assembly:
    with contents.lock:
        if deliverable.name not in contents.cache:
            contents.cache[deliverable.name] = Assembly(contents, deliverable)
        found: Assembly = contents.cache[deliverable.name]
    return found


@dataclass(frozen=True)
class AssemblyTask:
    """`function(assembly, item)`, in whichever process."""

    deliverable: Deliverable
    function: Callable[[Assembly, Any], Piece]

    def __call__(self, contents: Contents, item: Any, threads: int) -> Piece:
        return self.function(assembly_of(contents, self.deliverable), item)
