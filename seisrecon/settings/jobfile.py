"""YAML jobs: read with the line of every key, and written so that a run can be repeated."""

import codecs
import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import Field

from seisrecon.errors import InputError
from seisrecon.settings.base import AnyCase, Paths
from seisrecon.settings.model import SIDE_INPUTS, Settings, validated

JOB_VERSION = 1
LARGEST_JOB = 4_000_000  # bytes
DEEPEST_VALUE = 3
RECORD_HEADING = "# Recorded by seisrecon. Repeat the run with: seisrecon run --overwrite THIS_FILE"
PATH_KEYS = ("input", "output", "truth", "report", "noise", "record", "work", *SIDE_INPUTS)
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Job(Settings):
    """A run's settings with its files."""

    version: int = Field(JOB_VERSION, ge=1, le=JOB_VERSION)
    command: Annotated[Literal["interpolate", "denoise"], AnyCase] = "interpolate"
    input: Paths = Field(min_length=1)
    output: Path


def read_job(path: Path, overrides: Sequence[str] = ()) -> Job:
    """Paths in the file are relative to it; those in `KEY=VALUE` overrides, to the shell."""
    values: dict[str, Any] = {}
    places: dict[str, str] = {}
    for key, node in _entries(path):
        name, place = _name(key.value), f"{path}, line {key.start_mark.line + 1}: {key.value}"
        if name in places:
            raise InputError(f"{place}: repeats {places[name]}; keep one of them")
        places[name] = place
        values[name] = _located(name, _plain(node, place), path.parent, place)
    for override in overrides:
        word, equals, text = override.partition("=")
        name, place = _name(word), f"--set {word}"
        if not equals:
            raise InputError(f"--set {override}: expected KEY=VALUE, such as rank=40")
        is_nested = text.lstrip().startswith(("[", "{")) or text.strip() in ("", "null")
        value = _plain(_compose(text, place), place) if is_nested else text
        places[name], values[name] = place, _located(name, value, Path(), place)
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
        return f"./{path}" if path.startswith("~") else path

    for key in PATH_KEYS:
        if value := values.get(key):
            values[key] = [*map(relative, value)] if isinstance(value, list) else relative(value)
    first = {key: values.pop(key) for key in ("version", "command", "input", "output")}
    body = yaml.safe_dump(first | values, sort_keys=False, allow_unicode=True)
    return f"{RECORD_HEADING}\n{body}"


def _name(key: str) -> str:
    return key.strip().lower().removeprefix("--").replace("-", "_")


def _decoded(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_JOB + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name a YAML job file") from None
    if len(raw) > LARGEST_JOB:
        raise InputError(f"{path}: over {LARGEST_JOB:,} bytes, which no job is; name a YAML file")
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in raw[:2]:  # UTF-16 without its mark
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    if encoding == "utf-8-sig":  # a comment in an old code page cannot change the job
        raw = re.sub(rb"(?m)^[ \t]*#[^\r\n]*", b"", raw.removeprefix(codecs.BOM_UTF8))
    try:
        return raw.decode(encoding).rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: not Unicode text; save it as UTF-8") from None


def _compose(text: str, place: str) -> yaml.Node | None:
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)^[ \xa0-]+|:[ \xa0]+", lambda gap: gap[0].replace("\xa0", " "), text)
    try:
        node: yaml.Node | None = yaml.compose(re.sub(r"(?m)[ \t]+(?=\r?$)", "", text))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{place}, line {line}: not valid YAML ({error.problem}); write 'key: value' with "
            "spaces, not tabs, and put single quotes around a path with \\ or a leading *"
        ) from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{place}: not YAML text; write lines of 'key: value'") from None
    return node


def _entries(path: Path) -> list[tuple[yaml.ScalarNode, yaml.Node]]:
    root = _compose(_decoded(path), str(path))
    if not isinstance(root, yaml.MappingNode) or not all(
        isinstance(key, yaml.ScalarNode) for key, _ in root.value
    ):
        raise InputError(f"{path}: a job is lines of 'key: value', such as 'input: shots.segy'")
    return list(root.value)


def _plain(node: yaml.Node | None, place: str) -> Any:
    """Scalars stay text, as flags do: YAML would misread 1e-3, 5:20 and 010."""
    nodes_left = LARGEST_JOB // 10  # aliases could otherwise unfold a small file without end

    def convert(node: yaml.Node | None, depth: int) -> Any:
        nonlocal nodes_left
        nodes_left -= 1
        if depth > DEEPEST_VALUE or nodes_left < 0:
            raise InputError(f"{place}: too large or too deeply nested; give a value or a list")
        if node is None or node.tag.endswith(":null"):
            return None
        if isinstance(node, yaml.SequenceNode):
            return [convert(item, depth + 1) for item in node.value]
        if not isinstance(node, yaml.MappingNode):
            return node.value.strip()
        pairs = {str(convert(k, depth + 1)): convert(v, depth + 1) for k, v in node.value}
        if len(pairs) < len(node.value):
            raise InputError(f"{place}: a key is repeated; keep one of them")
        return pairs

    return convert(node, 0)


def _located(key: str, value: Any, folder: Path, place: str) -> Any:
    names = value if isinstance(value, list) else [value]
    if key not in PATH_KEYS or not all(isinstance(name, str) for name in names):
        return value
    paths = []
    for name in map(os.path.expanduser, names):
        if key != "input" or os.path.lexists(folder / name) or glob.escape(name) == name:
            paths.append(folder / name)
        elif found := sorted(glob.glob(name, root_dir=folder, recursive=True)):  # noqa: PTH207
            paths += [folder / match for match in found]
        else:
            raise InputError(f"{place}: no file matches {folder / name}; check the pattern")
    return paths if isinstance(value, list) or key == "input" else paths[0]
