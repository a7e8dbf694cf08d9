"""The text of a job as people save and type it: as YAML within limits, and then as values.

Values may have variables, ~, patterns, curly quotes and lists without brackets.
"""

import codecs
import glob
import os
import re
from itertools import islice
from pathlib import Path
from typing import Any

import yaml

from seisrecon.errors import InputError
from seisrecon.settings.encodings import wide_encoding

LARGEST_JOB = 4_000_000  # bytes, before and after its aliases are expanded
DEEPEST_VALUE = 3  # no option nests further than a list of pairs
MOST_VALUES = 250_000  # in a job, and files that its patterns match
CURLY = "“”„‘’‚«»"
QUOTED = re.compile(f"[{CURLY}](.*)[{CURLY}\"']|[\"'](.*)[{CURLY}]", re.DOTALL)
# $NAME, ${NAME}, Windows' %NAME% as a whole folder, and the shell's forms that we do not expand.
VARIABLE = re.compile(r"\$([A-Za-z_]\w*)|\$\{(\w++)\}|(?<![^/])%([A-Za-z_]\w*+)%(?![^/\\])|\$[{($]")
# A name up to its extension, and then what parts it from the next.
END_OF_NAME = re.compile(rf"(\.(?:[A-Za-z]\w{{0,4}}|\*)[{CURLY}]?)[,;\s]++")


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


class NodeReader:
    """Turns nodes into values, on one budget: aliases could expand a small file without end."""

    def __init__(self) -> None:
        self.values_left, self.characters_left = MOST_VALUES, LARGEST_JOB

    def value(self, node: yaml.Node | None, place: str, depth: int = 0) -> Any:
        """Scalars stay text, as flags do: YAML would misread 1e-3, 5:20 and 010."""
        self.values_left -= 1
        self.characters_left -= len(node.value) if isinstance(node, yaml.ScalarNode) else 0
        if depth > DEEPEST_VALUE or min(self.values_left, self.characters_left) < 0:
            raise InputError(f"{place}: too large or too deeply nested; give a value or a list")
        if node is None or node.tag.endswith(":null"):
            return None
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, place, depth + 1) for item in node.value]
        if not isinstance(node, yaml.MappingNode):
            return node.value
        pairs = {
            str(self.value(key, place, depth + 1)).strip(): self.value(value, place, depth + 1)
            for key, value in node.value
        }
        if len(pairs) < len(node.value):
            raise InputError(f"{place}: a key is repeated; keep one of them")
        return pairs


def unquoted(text: str) -> str:
    """Without the quotes that a word processor has curled, which YAML takes for letters."""
    found = QUOTED.fullmatch(text := text.strip())
    return (found[1] or found[2] or "").strip() if found else text


def expanded_value(value: Any, place: str, *, variables: bool) -> Any:
    """A value that is not a path."""
    if isinstance(value, list):
        return [expanded_value(item, place, variables=variables) for item in value]
    if isinstance(value, dict):
        return {
            key: expanded_value(item, place, variables=variables) for key, item in value.items()
        }
    if value is None:
        return None
    text = re.sub(r"[−–](?=\d)", "-", unquoted(value))
    return _expanded(text, place) if variables else text


def expanded_paths(
    names: list[str], folder: Path, place: str, *, patterns: bool, is_record: bool
) -> list[Path]:
    """A name that exists as it is typed is always taken so, and so is one that we recorded."""
    if len(set(names)) < len(names):
        raise InputError(f"{place}: a name is repeated; keep one of them")
    paths: list[Path] = []
    for typed in names:
        if "\0" in typed or not typed.strip():
            raise InputError(f"{place}: {typed[:80]!r} is not the name of a file")
        if os.path.lexists(folder / typed):
            paths.append(folder / typed)
            continue
        is_literal = is_record and not typed.startswith(("~", "$"))  # a record may be edited
        for name in [typed] if is_literal else _names_in(typed, folder, place):
            is_pattern = patterns and glob.escape(name) != name
            if is_pattern and not os.path.lexists(folder / name):
                paths += _matches(name, folder, place)
            else:
                paths.append(folder / name)
            if len(paths) > MOST_VALUES:
                raise InputError(f"{place}: names over {MOST_VALUES:,} files; check the patterns")
    return paths


def _names_in(text: str, folder: Path, place: str) -> list[str]:
    """Several if the text reads as files in folders that exist, such as 'a.html, b.json'."""
    parts = [part for part in END_OF_NAME.sub("\\1\0", text).split("\0") if part]
    if len(parts) > 1 and Path(parts[-1]).suffix:
        names = [_name(part, place) for part in parts]
        folders = {(folder / name).parent for name in names}
        if all(os.path.isdir(each) or "*" in str(each) for each in folders):  # noqa: PTH112
            return names
    return [_name(text, place)]


def _name(text: str, place: str) -> str:
    name = unquoted(text)
    if not name or name[0] in CURLY or name[-1] in CURLY:
        raise InputError(f"{place}: has a curly quote without its pair; use plain quotes, as 'a b'")
    if "\\" in name and os.sep != "\\":
        raise InputError(f"{place}: has a backslash; part the folders with /")
    name = os.path.expanduser(_expanded(name, place))  # noqa: PTH111
    if re.match(r"~[^/]*/", name):
        raise InputError(f"{place}: there is no home folder {name.split('/')[0]}; give it in full")
    return name


def _expanded(text: str, place: str) -> str:
    def value(found: re.Match[str]) -> str:
        if found[0] == "$$":
            return "$"
        name = found[1] or found[2] or found[3]
        if not name:
            raise InputError(f"{place}: a variable is written $NAME or ${{NAME}}, with no more")
        if not os.environ.get(name):  # an empty one would lead to the root folder
            raise InputError(
                f"{place}: the variable {name[:80]} is not set; export it, or write $$ for a $"
            )
        return os.environ[name]

    if text.count("$") > 100:  # each may grow to thousands of characters
        raise InputError(f"{place}: has too many variables; write the value out")
    return VARIABLE.sub(value, text)


def _matches(pattern: str, folder: Path, place: str) -> list[Path]:
    if pattern.count("**") > 1:  # each more multiplies the search, and finds files twice
        raise InputError(f"{place}: a pattern may have ** only once")
    found = glob.iglob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    if not (names := sorted(islice(found, MOST_VALUES + 1))):
        raise InputError(f"{place}: no file matches {folder / pattern}; check the pattern")
    return [folder / name for name in names]
