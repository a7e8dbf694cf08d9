"""The fixed columns of SPS files, revisions 0 and 2.1: source, receiver and relation records."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.positions.text import read_lines
from seisrecon.formats.units import Unit, last_unit, unit_of_size
from seisrecon.traces import Array

Records = dict[str, Array]
WIDTH = 80
# The first and last column, from 1, in revision 0 and then in 2.1.
POINT_COLUMNS = {
    "line": (2, 17, 2, 11), "point": (18, 25, 12, 21), "index": (26, 26, 24, 24),
    "static": (29, 32, 27, 30), "depth": (33, 36, 31, 34), "datum": (37, 40, 35, 38),
    "uphole time": (41, 42, 39, 40), "water depth": (43, 46, 41, 46),
    "easting": (47, 55, 47, 55), "northing": (56, 65, 56, 65), "elevation": (66, 71, 66, 71),
}  # fmt: skip
RELATION_COLUMNS = {
    "record": (8, 11, 8, 15), "source line": (14, 29, 18, 27), "source point": (30, 37, 28, 37),
    "source index": (38, 38, 38, 38), "first channel": (39, 42, 39, 43),
    "last channel": (43, 46, 44, 48), "channel increment": (47, 47, 49, 49),
    "receiver line": (48, 63, 50, 59), "first receiver": (64, 71, 60, 69),
    "last receiver": (72, 79, 70, 79), "receiver index": (80, 80, 80, 80),
}  # fmt: skip
ONE_IF_BLANK = ("index", "source index", "receiver index", "channel increment")
MAY_BE_BLANK = ("static", "depth", "datum", "uphole time", "water depth", "elevation")
WHOLE = ("record", "first channel", "last channel", *ONE_IF_BLANK)
LARGEST = 1e9  # more than any field can spell without an exponent
_RECORD = re.compile(r"[SRX][^,;\t|]{44}[\d .-]{2}[^,;\t|]{7}.*\d")


def is_sps(lines: Sequence[str]) -> bool:
    """Whether most of these lines, apart from headers and comments, are SPS records."""
    rest = [line for line in lines if line.strip() and line[0] not in "HC"]
    return 2 * sum(bool(_RECORD.match(line)) for line in rest) > len(rest)


def read_records(path: Path) -> tuple[dict[str, Records], Unit | None]:
    """A file's records by their letter, and the unit of its coordinates if it names one."""
    lines = read_lines(path)
    if not is_sps(lines[:10_000]):
        raise InputError(f"{path}: is not an SPS file: it has no S, R or X records in columns.")
    letters = np.array([line[:1] for line in lines])
    for index in np.flatnonzero(~np.isin(letters, list("SRXHC"))).tolist():
        if lines[index].strip() not in ("", "EOF") and letters[index] != "#":
            raise InputError(
                f"{path}, line {index + 1}: an SPS record starts with S, R, X, H or C in column 1."
            )
    header = {lines[i][:4].strip(): lines[i][4:] for i in np.flatnonzero(letters == "H").tolist()}
    found = {}
    for letter in "SRX":
        if len(rows := np.flatnonzero(letters == letter)):
            padded = "".join([lines[row][:WIDTH].ljust(WIDTH) for row in rows.tolist()])
            cells = np.frombuffer(padded.encode("ascii", "replace"), "S1").reshape(-1, WIDTH)
            found[letter] = _in_either_revision(path, cells, rows + 1, header.get("H00", ""))
    return found, _grid_unit(header)


def _grid_unit(header: Mapping[str, str]) -> Unit | None:
    """The length that H20 names, or else the one that H201's factor to metres gives."""
    if (unit := last_unit(header.get("H20", ""))) and unit.is_length:
        return unit
    factor = re.search(r"\d*\.\d+", header.get("H201", ""))
    return unit_of_size(float(factor[0])) if factor else None


def _in_either_revision(path: Path, cells: Array, lines: Array, stated: str) -> Records:
    # In revision 2.1 a number ends in this column and a blank follows; in revision 0 hardly ever.
    end = 27 if cells[0, 0] == b"X" else 21
    is_new = np.mean(np.char.isdigit(cells[:, end - 1]) & (cells[:, end] == b" ")) > 0.5
    is_new = bool(is_new or "2.1" in stated)
    try:
        return _fields(path, cells, lines, is_new)
    except InputError as refusal:
        try:  # headers are copied from survey to survey, so H00 can be wrong
            return _fields(path, cells, lines, not is_new)
        except InputError:
            raise refusal from None


def _fields(path: Path, cells: Array, lines: Array, is_new: bool) -> Records:
    if cells[0, 0] != b"X":
        kept = _are_stations(cells, is_new)
        cells, lines = (cells[kept], lines[kept]) if kept.any() else (cells, lines)
    found: Records = {"file": np.broadcast_to(np.array(path, object), len(lines)), "row": lines}
    for name, columns in (RELATION_COLUMNS if cells[0, 0] == b"X" else POINT_COLUMNS).items():
        first, last = columns[2:] if is_new else columns[:2]
        texts = _texts(cells, first, last)
        if name.endswith("line"):
            found[name] = _line_names(texts)
            continue
        blank = (texts == b"") | _is_unknown(texts)
        values = _numbers(np.where(blank, b"1", texts))
        bad = ~(np.abs(values) < LARGEST) | (np.char.find(texts, b"_") >= 0)
        if name in WHOLE:
            bad |= (values != np.rint(values)) | (values < 0)
        if name in MAY_BE_BLANK:
            values[blank] = np.nan
        elif name not in ONE_IF_BLANK:
            bad |= blank
        # A line that was cut short ends within a number. Receiver numbers may be set to the left.
        short = (cells[:, last - 1 :] == b" ").all(axis=1)
        if name == "northing" or (name == "last receiver" and short.mean() <= 0.5):
            bad |= short
        if bad.any():
            raise InputError(
                f"{path}, line {lines[bad][0]}: the {name} in columns {first} to {last} is "
                f"{texts[bad][0].decode()!r}, which is not a number as SPS revision "
                f"{'2.1' if is_new else '0'} has it. Check that the columns have not shifted."
            )
        found[name] = values.astype(np.int64) if name in WHOLE else values
    return found


def _are_stations(cells: Array, is_new: bool) -> Array:
    """False for a permanent marker (code PM), and for a point that was never surveyed.

    A killed point (KL) that has a position stays, since its channel may still have been recorded.
    """
    column = 25 if is_new else 27
    codes, easting = _texts(cells, column, column + 1), _texts(cells, *POINT_COLUMNS["easting"][:2])
    is_killed = (codes == b"KL") & (np.char.strip(easting, b"0.") == b"")
    return np.asarray((codes != b"PM") & ~is_killed & ~_is_unknown(easting))


def _texts(cells: Array, first: int, last: int) -> Array:
    joined = np.ascontiguousarray(cells[:, first - 1 : last]).view(f"S{last - first + 1}")
    return np.char.strip(joined[:, 0])


def _is_unknown(texts: Array) -> Array:
    """Dashes, N/A, or the stars that Fortran writes for a number too wide for its field."""
    is_filler = (texts != b"") & (np.char.strip(texts, b"-*") == b"")
    return np.asarray(is_filler | (texts == b"N/A"))


def _numbers(texts: Array) -> Array:
    try:
        return texts.astype(float)
    except ValueError:
        return np.array([_number(text) for text in texts.tolist()])


def _number(text: bytes) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _line_names(texts: Array) -> Array:
    """Names in one spelling, since one file may have 100 where another has 100.00."""
    names, rows = np.unique(texts, return_inverse=True)
    numbers = _numbers(names)
    return np.where(np.isfinite(numbers), np.char.mod(b"%.16g", numbers), names)[rows]
