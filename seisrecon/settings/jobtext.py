"""The text of a job as YAML nodes, whatever saved it, and within limits."""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from seisrecon.errors import InputError
from seisrecon.settings.encodings import wide_encoding
from seisrecon.settings.jobvalues import MOST_VALUES, unquoted

LARGEST_JOB = 4_000_000  # bytes, before and after its aliases are unfolded
DEEPEST_VALUE = 3  # no option nests further than a list of pairs


def key_name(key: str) -> str:
    return unquoted(key).lower().removeprefix("--").replace("-", "_")


def decoded(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_JOB + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name a YAML job file") from None
    if len(raw) > LARGEST_JOB:
        raise InputError(f"{path}: over {LARGEST_JOB:,} bytes, which no job is; name a YAML file")
    if not (encoding := wide_encoding(raw)):  # a comment in an old code page cannot change the job
        raw = raw.removeprefix(codecs.BOM_UTF8)
        raw = re.sub(
            rb"(?m)^[ \t]*#[^\r\n]*", lambda line: line[0] if line[0].isascii() else b"", raw
        )
    try:
        return raw.decode(encoding or "utf-8").rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: not Unicode text; save it as UTF-8") from None


def compose(text: str, place: str) -> yaml.Node | None:
    if text.count(",") + text.count("\n") > MOST_VALUES:
        raise InputError(f"{place}: over {MOST_VALUES:,} values; name many files by a pattern")
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)^[ \xa0-]+|:[ \xa0]+", lambda gap: gap[0].replace("\xa0", " "), text)
    try:
        node: yaml.Node | None = yaml.compose(re.sub(r"(?m)(?<![ \t])[ \t]++(?=\r?$)", "", text))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{place}, line {line}: not valid YAML ({error.problem}); write 'key: value' with "
            "spaces, not tabs, and put single quotes around a path with ${, % or a leading *"
        ) from None
    except (yaml.YAMLError, RecursionError, ValueError):
        raise InputError(f"{place}: not YAML text; write lines of 'key: value'") from None
    return node


def entries(text: str, place: str) -> list[tuple[yaml.ScalarNode, yaml.Node]]:
    text = re.sub(r"(?m)^```\w*\r?$", "", text)  # pasted with its Markdown fence
    # No option lies within another, so the spaces around one's name mean nothing.
    root = compose(re.sub(r"(?m)^[ \t\xa0]*+([A-Za-z][\w-]++):[ \t\xa0]*", r"\1: ", text), place)
    if not isinstance(root, yaml.MappingNode) or not all(
        isinstance(key, yaml.ScalarNode) for key, _ in root.value
    ):
        raise InputError(f"{place}: a job is lines of 'key: value', such as 'input: shots.segy'")
    return list(root.value)


class Unfolding:
    """Turns nodes into values, on one budget: aliases could unfold a small file without end."""

    def __init__(self) -> None:
        self.values_left, self.characters_left = MOST_VALUES, LARGEST_JOB

    def plain(self, node: yaml.Node | None, place: str, depth: int = 0) -> Any:
        """Scalars stay text, as flags do: YAML would misread 1e-3, 5:20 and 010."""
        self.values_left -= 1
        self.characters_left -= len(node.value) if isinstance(node, yaml.ScalarNode) else 0
        if depth > DEEPEST_VALUE or min(self.values_left, self.characters_left) < 0:
            raise InputError(f"{place}: too large or too deeply nested; give a value or a list")
        if node is None or node.tag.endswith(":null"):
            return None
        if isinstance(node, yaml.SequenceNode):
            return [self.plain(item, place, depth + 1) for item in node.value]
        if not isinstance(node, yaml.MappingNode):
            return node.value
        pairs = {
            str(self.plain(key, place, depth + 1)).strip(): self.plain(value, place, depth + 1)
            for key, value in node.value
        }
        if len(pairs) < len(node.value):
            raise InputError(f"{place}: a key is repeated; keep one of them")
        return pairs
