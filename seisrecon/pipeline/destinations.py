"""Check every file that a run will write, before any work starts."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from seisrecon.errors import InputError
from seisrecon.formats import atomic_path, check_destination, check_output
from seisrecon.settings.jobfile import RECORD_HEADING
from seisrecon.settings.model import Settings

REPORT_SUFFIXES = (".json", ".html", ".htm", ".csv")


def check_destinations(inputs: Sequence[Path], output: Path, settings: Settings) -> None:
    sources = [*inputs, settings.truth] if settings.truth else list(inputs)
    for path in filter(None, (output, settings.noise)):
        check_output(path, sources, settings.overwrite)
    for path in settings.report:
        if path.suffix.lower() not in REPORT_SUFFIXES:
            raise InputError(f"{path}: a report's name must end in .json, .html or .csv")
        check_destination(path, sources, settings.overwrite)
    if settings.record:
        check_destination(
            settings.record, sources, settings.overwrite or _is_record(settings.record)
        )
    paths = [output, settings.noise, *settings.report, settings.record, settings.work]
    places = [path.resolve() for path in paths if path]
    for place in places:
        if places.count(place) > 1:
            raise InputError(f"{place} is named for two outputs; give each its own name")


def write_text(stack: ExitStack, path: Path, parts: Iterable[str]) -> None:
    with stack.enter_context(atomic_path(path)).open(
        "w", encoding="utf-8", errors="replace"
    ) as file:
        file.writelines(parts)


def _is_record(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.readline(200).rstrip() == RECORD_HEADING.encode()
    return False
