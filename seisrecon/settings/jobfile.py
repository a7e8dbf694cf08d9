"""YAML jobs: read with the line of every key, and written so that a run can be repeated."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import Field, model_validator

from seisrecon.errors import InputError
from seisrecon.settings.base import AnyCase, Paths, flag
from seisrecon.settings.checking import LONGEST_QUOTED, validated
from seisrecon.settings.jobtext import (
    NodeReader,
    compose,
    decoded,
    entries,
    expanded_paths,
    expanded_value,
    key_name,
)
from seisrecon.settings.model import SIDE_INPUTS, Settings

JOB_VERSION = 1
RECORD_HEADING = "# Recorded by seisrecon. Repeat the run with: seisrecon run --overwrite THIS_FILE"
PATH_KEYS = ("input", "output", "truth", "report", "noise", "record", "work", *SIDE_INPUTS)
PATTERN_KEYS = ("input", "at", "sps")
NOT_FOR_DENOISE = ("at", "regularize", "hold", "azimuth_sectors", "crop", "outline", "min_snr")


class Job(Settings):
    """A run's settings with its files."""

    version: int = Field(JOB_VERSION, ge=1, le=JOB_VERSION)
    command: Annotated[Literal["interpolate", "denoise"], AnyCase] = "interpolate"
    input: Paths = Field(min_length=1)
    output: Path

    @model_validator(mode="after")
    def _suit_the_command(self) -> Self:
        for name in NOT_FOR_DENOISE if self.command == "denoise" else ():
            if getattr(self, name) != Settings.model_fields[name].default:
                raise ValueError(
                    f"denoise writes the input's own traces and no others, so it cannot take "
                    f"{flag(name)}; leave that out, or use interpolate"
                )
        return self


def read_job(path: Path, overrides: Sequence[str] = ()) -> Job:
    """Paths in the file are relative to it; those in `KEY=VALUE` overrides, to the shell."""
    values: dict[str, Any] = {}
    places: dict[str, str] = {}
    text, nodes = decoded(path), NodeReader()
    is_record = text.startswith(RECORD_HEADING)
    for key, node in entries(text, str(path)):
        word = key.value[:LONGEST_QUOTED]
        name, place = key_name(word), f"{path}, line {key.start_mark.line + 1}: {word}"
        if name in places:
            raise InputError(f"{place}: repeats {places[name]}; keep one of them")
        places[name] = place
        values[name] = _expanded(name, nodes.value(node, place), path.parent, place, is_record)
    for override in overrides:
        word, equals, text = override.partition("=")
        name, place = key_name(word), f"--set {word}"
        if not equals:
            raise InputError(f"--set {override}: expected KEY=VALUE, such as rank=40")
        is_nested = text.lstrip().startswith(("[", "{")) or text.strip() in ("", "null")
        value = nodes.value(compose(text, place), place) if is_nested else text
        places[name], values[name] = place, _expanded(name, value, Path(), place, is_record=False)
    # An empty value means the default, but an unknown key is an error even then.
    values = {k: v for k, v in values.items() if v is not None or k not in Job.model_fields}
    if values.keys() <= Job.model_fields.keys():
        for name in ("input", "output"):
            if name not in values:
                raise InputError(f"{path}: the job has no {name}; add a line '{name}: FILE'")
    return validated(Job, values, lambda name: places.get(name, f"{path}: {name}"))


def with_record(job: Job, path: Path) -> Job:
    """Record beside the output, unless that is the very job file being run."""
    record = job.record or job.output.parent / f"{job.output.name}.job.yaml"
    return job.model_copy(update={"record": None if record.resolve() == path.resolve() else record})


def job_text(job: Job, folder: Path) -> str:
    """Every option of the job, as the text of a job file that will stand in `folder`."""
    values = job.model_dump(mode="json", exclude={"overwrite", "quiet", "verbose", "record"})

    def relative(name: str) -> str:
        path = os.path.relpath(Path(name).parent.resolve() / Path(name).name, folder.resolve())
        return f"./{path}" if path.startswith(("~", "$")) else path

    for key in PATH_KEYS:
        if value := values.get(key):
            values[key] = [*map(relative, value)] if isinstance(value, list) else relative(value)
    first = {key: values.pop(key) for key in ("version", "command", "input", "output")}
    body = yaml.safe_dump(first | values, sort_keys=False, allow_unicode=True)
    return f"{RECORD_HEADING}\n{body}"


def _expanded(key: str, value: Any, folder: Path, place: str, is_record: bool) -> Any:
    names = value if isinstance(value, list) else [value]
    if key not in PATH_KEYS or not all(isinstance(name, str) for name in names):
        return expanded_value(value, place, variables=key in Job.model_fields and key != "dataset")
    paths = expanded_paths(names, folder, place, patterns=key in PATTERN_KEYS, is_record=is_record)
    if isinstance(value, list) or len(paths) > 1:
        if key not in (*PATTERN_KEYS, "report"):
            raise InputError(f"{place}: takes one name, not a list")
        return paths
    return paths[0]
