"""The values of a job as people type them: with variables, ~, curly quotes and loose lists."""

import glob
import os
import re
from itertools import islice
from pathlib import Path
from typing import Any

from seisrecon.errors import InputError

MOST_VALUES = 250_000  # in a job, and files that its patterns match
CURLY = "“”„‘’‚«»"
QUOTED = re.compile(f"[{CURLY}](.*)[{CURLY}\"']|[\"'](.*)[{CURLY}]", re.DOTALL)
# $NAME, ${NAME}, Windows' %NAME% as a whole folder, and the shell's forms that we do not expand.
VARIABLE = re.compile(r"\$([A-Za-z_]\w*)|\$\{(\w++)\}|(?<![^/])%([A-Za-z_]\w*+)%(?![^/\\])|\$[{($]")
# A name up to its extension, and then what parts it from the next.
END_OF_NAME = re.compile(rf"(\.(?:[A-Za-z]\w{{0,4}}|\*)[{CURLY}]?)[,;\s]++")


def unquoted(text: str) -> str:
    """Without the quotes that a word processor has curled, which YAML takes for letters."""
    found = QUOTED.fullmatch(text := text.strip())
    return (found[1] or found[2] or "").strip() if found else text


def as_meant(value: Any, place: str, *, variables: bool) -> Any:
    """A value that is not a path."""
    if isinstance(value, list):
        return [as_meant(item, place, variables=variables) for item in value]
    if isinstance(value, dict):
        return {key: as_meant(item, place, variables=variables) for key, item in value.items()}
    if value is None:
        return None
    text = re.sub(r"[−–](?=\d)", "-", unquoted(value))
    return _expanded(text, place) if variables else text


def paths_meant(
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
