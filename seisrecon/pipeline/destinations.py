"""Check every file that a run will write, before any work starts."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from seisrecon.errors import InputError
from seisrecon.formats import atomic_path, check_destination, check_output
from seisrecon.pipeline.forgotten import refuse_forgotten_output
from seisrecon.pipeline.store.locks import locked
from seisrecon.settings.jobfile import RECORD_HEADING
from seisrecon.settings.model import Settings

REPORT_SUFFIXES = (".json", ".html", ".htm", ".csv")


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

    Call it once the output has its name: no report is worth the output.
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
