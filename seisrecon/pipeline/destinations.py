"""Check every file that a run will write, before any work starts."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats import atomic_path, check_destination, check_output, open_reader
from seisrecon.formats.base import Reader
from seisrecon.pipeline.store.locks import locked
from seisrecon.settings.jobfile import RECORD_HEADING
from seisrecon.settings.model import Settings
from seisrecon.settings.reading import ReadOptions

REPORT_SUFFIXES = (".json", ".html", ".htm", ".csv")
PLACE_BYTES = np.r_[8:12, 72:88, 188:196]  # record, source, receiver, inline and crossline
PROBES, BLOCK = 32, 4096  # traces
LEAST_CORRELATION = 0.9  # between a trace and the same trace denoised


@contextmanager
def claim_destinations(inputs: Sequence[Path], output: Path, settings: Settings) -> Iterator[None]:
    """Check the destinations, and keep other runs off the files of traces meanwhile."""
    with ExitStack() as stack:
        check_destinations(inputs, output, settings)
        paths = [path for path in (output, settings.noise) if path]
        if settings.su_byte_order and ".su" not in [path.suffix.lower() for path in paths]:
            warnings.warn("--su-byte-order had no effect: no output is SU.", stacklevel=1)
        for path in paths:
            stack.enter_context(locked(path, partial(_refuse_busy, path)))
            check_destination(path, (), settings.overwrite)  # another run may just have ended
        yield


def _refuse_busy(path: Path) -> None:
    raise InputError(f"{path}: another run is writing it. Wait for that, or choose another name.")


def check_destinations(inputs: Sequence[Path], output: Path, settings: Settings) -> None:
    refuse_forgotten_output(inputs, output, settings)
    sources = [*inputs, *(file for _, file in settings.side_inputs())]
    sources += [settings.truth] if settings.truth else []
    for path in filter(None, (output, settings.noise)):
        check_output(path, sources, settings.overwrite)
    for path in settings.report:
        if path.suffix.lower() not in REPORT_SUFFIXES:
            raise InputError(f"{path}: a report's name must end in .json, .html or .csv")
        check_destination(path, sources, settings.overwrite)
    if settings.stations:
        check_destination(settings.stations, sources, settings.overwrite)
    if settings.record:
        check_destination(
            settings.record, sources, settings.overwrite or _is_record(settings.record)
        )
    paths = [output, settings.noise, *settings.report, settings.stations, settings.record]
    paths.append(settings.work)
    places = [path.resolve() for path in paths if path]
    for place in places:
        if places.count(place) > 1:
            raise InputError(f"{place} is named for two outputs; give each its own name")


def write_side_files(files: Iterable[tuple[Path, Callable[[], Iterable[str]]]]) -> list[str]:
    """Write each file whole or not at all, and return a warning for each that was lost.

    Call it once the output has its name, so that a fault in a report cannot lose the output.
    """
    lost = []
    for path, parts in files:
        try:
            with (
                atomic_path(path) as temporary,
                temporary.open("w", encoding="utf-8", errors="replace") as file,
            ):
                file.writelines(parts())
        except Exception as error:  # a fault in drawing a figure, too
            cause = getattr(error, "strerror", None) or repr(error)
            lost.append(f"{path} could not be written ({cause}). The output is whole.")
    return lost


def _is_record(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.readline(200).rstrip() == RECORD_HEADING.encode()
    return False


def refuse_forgotten_output(inputs: Sequence[Path], output: Path, options: ReadOptions) -> None:
    """With `shots/*.segy` and no output, the last shot would be taken for the output.

    So refuse an existing file that is named like the inputs, unless it is a result of theirs.
    """
    last = inputs[-1]
    with suppress(OSError):
        if output.suffix.lower() != last.suffix.lower() or not output.is_file():
            return
        if any(map(output.samefile, inputs)):  # that has a message of its own
            return
        is_in_series = _series(output) in map(_series, inputs)
        is_beside = output.absolute().parent == last.absolute().parent or output.name == last.name
        if not (is_in_series or (len(inputs) > 1 and is_beside)):
            return
        is_result = _is_result(inputs[0], output, options)
        if is_result is False or (is_result is None and is_in_series):
            raise InputError(
                f"{output} looks like one more input, not like an earlier result. Was the output "
                "left out? Name it last. If this file is to be replaced, delete it first."
            )


def _series(path: Path) -> str:
    return re.sub(r"\d+", "0", str(path.absolute())).lower()


def _is_result(source: Path, output: Path, options: ReadOptions) -> bool | None:
    """None if the files cannot be read as traces."""
    as_input = options.model_copy(update={"sps": (), "geometry": None})
    for reading in (ReadOptions(tmin=options.tmin, tmax=options.tmax), as_input):
        with (
            suppress(InputError),
            open_reader([source], as_input) as first,
            open_reader([output], reading) as other,
        ):
            if first.grid is not None or other.grid is not None:  # a grid is never one of several
                return True
            return _our_steps(other) > _our_steps(first) or _share_a_trace(first, other)
    return None


def _our_steps(reader: Reader) -> int:
    """The lines that we have added to the file's history."""
    return "".join([reader.file_header.text, *reader.file_header.extended_text]).count("seisrecon ")


def _share_a_trace(first: Reader, other: Reader) -> bool:
    """The same position and similar samples. Another shot or component may have either."""
    probes = np.unique(np.linspace(0, first.count - 1, PROBES).astype(int))
    headers = first.headers(probes)
    if headers is None or first.sampling.count != other.sampling.count:
        return False
    for start in range(0, other.count, BLOCK):
        if (block := other.headers(slice(start, min(start + BLOCK, other.count)))) is None:
            return False
        same = (headers[:, None, PLACE_BYTES] == block[:, PLACE_BYTES]).all(axis=2)
        for probe in np.flatnonzero(same.any(axis=1)):
            ours = first.read(probes[probe, None])[0].astype(complex)
            theirs = other.read(start + np.flatnonzero(same[probe])[:PROBES]).astype(complex)
            sizes = np.linalg.norm(theirs, axis=1) * np.linalg.norm(ours)
            if (np.abs(theirs @ ours.conj()) > LEAST_CORRELATION * sizes).any():
                return True
    return False
