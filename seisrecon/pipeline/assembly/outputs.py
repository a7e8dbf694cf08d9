"""The output file, and beside it the removed noise."""

import json
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from seisrecon.formats import open_writer
from seisrecon.formats.base import FileLayout
from seisrecon.pipeline.assembly.finishing import Finished, Finisher
from seisrecon.pipeline.store.contents import Contents
from seisrecon.settings.base import flag
from seisrecon.settings.model import PLAN_NAMES, SIDE_INPUTS, Settings
from seisrecon.survey.targets import Targets
from seisrecon.version import __version__

TRACE_FILES = (".segy", ".sgy", ".su")  # the formats that never hold a grid


def output_layout(
    contents: Contents, targets: Targets, path: Path, omitted: int, *, denoise: bool
) -> FileLayout:
    given = contents.settings.given()
    for name in given.keys() & SIDE_INPUTS:  # a folder's name is of no use to a later reader
        files = [file.name for option, file in contents.settings.side_inputs() if option == name]
        given[name] = ",".join(files)
    options = " ".join(f"{flag(name)} {value}" for name, value in given.items())
    history = [
        f"seisrecon {__version__} {'denoise' if denoise else 'interpolate'} {options}".strip()
    ]
    if band := contents.problem.band_hertz:
        methods = " + ".join(method.name for method in contents.methods)
        history.append(f"method {methods}, {band[0]:.4g} to {band[1]:.4g} Hz")
    is_grid = targets.grid is not None and not (omitted and path.suffix.lower() in TRACE_FILES)
    is_rated = contents.settings.blind and not denoise and not contents.survey.is_sampled
    return FileLayout(
        count=targets.count - omitted * (not is_grid),
        sampling=contents.index.layout.sampling,
        grid=targets.grid if is_grid else None,
        file_header=contents.reader.file_header,
        history=tuple(history),
        settings=json.dumps(contents.settings.model_dump(mode="json", include=PLAN_NAMES)),
        world=contents.index.layout.world if is_grid else None,
        has_quality=is_rated and path.suffix.lower() in (".h5", ".hdf5"),
    )


class Output:
    """The files get their names when the stack closes."""

    def __init__(
        self, stack: ExitStack, finisher: Finisher, path: Path, settings: Settings
    ) -> None:
        contents, targets, omitted = finisher.contents, finisher.targets, len(finisher.omitted)
        paths = [path, settings.noise] if settings.noise else [path]
        self.finisher = finisher
        self.layouts = [
            output_layout(contents, targets, p, omitted, denoise=finisher.denoise) for p in paths
        ]
        self.writers = [
            stack.enter_context(open_writer(each, layout, settings))
            for each, layout in zip(paths, self.layouts, strict=True)
        ]
        finisher.rates |= any(layout.has_quality for layout in self.layouts)
        is_read = any(step.needs_headers for step in contents.survey.corrections)
        if is_read or any(writer.needs_headers for writer in self.writers):
            finisher.headers = targets.headers(contents.settings, settings)

    def add(self, finished: Finished) -> None:
        for index, (writer, layout) in enumerate(zip(self.writers, self.layouts, strict=True)):
            values = finished.traces
            if index:  # the file of --noise
                removed = self.finisher.recorded(finished.units) - values
                values = np.where(finished.is_recorded[:, None], removed, 0)
            rows = slice(None) if layout.grid else finished.listed
            headers = finished.headers if writer.needs_headers else None
            quality = finished.quality if layout.has_quality else None
            quality = None if quality is None else quality[rows]
            if len(values := values[rows]):
                writer.write(values, headers, finished.is_recorded[rows], quality)
