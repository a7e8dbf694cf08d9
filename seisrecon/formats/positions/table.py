"""Columns of numbers from a text table, however it was saved."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.labels import names_an_angle
from seisrecon.formats.positions.text import read_lines
from seisrecon.formats.units import DEGREE, Unit, parse_unit, split_unit
from seisrecon.traces import Array

SEPARATORS = "\t;,| "
TITLE_LINES = 1000  # the header must come within these
ROWS_AT_ONCE = 256  # more would keep Python's garbage collector busy
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,' \u00a0\u202f]*(?:[eE][-+]?\d+)?")
# A title such as "# XY units: feet". One on elevations or times does not count.
_UNIT_TITLE = re.compile(
    r"(?i)\W*(?:(?:all|xy|map|grid|horizontal)\W+)?(?:coordinates?\W+)?"
    r"(?:units?\b|(?<=[es]\s)(?:are\s)?in\b)(.{,40})"
)
LARGEST = 1e12  # no coordinate is larger, and null values such as 1e30 are
SPACES = " '\u00a0\u2009\u202f\u2019"
# A last mark that cannot stand before thousands, or the other mark twice.
SHOWS_DECIMAL = {
    mark: re.compile(
        rf"(?m)^(?![-+\u2212]?[1-9]\d{{0,2}}\{mark}\d{{3}}$)[^{mark}\n]*\{mark}\d+(?:[eE].*)?$"
        rf"|^[-+\u2212]?\d{{1,3}}(?:\{other}\d{{3}}){{2,}}$"
    )
    for mark, other in (".,", ",.")
}


def _rows(lines: Iterable[str], separator: str, strict: bool = True) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(_rows([line], separator, strict=False), [])]
    except csv.Error:
        return []


def _heading(cell: str) -> tuple[str, Unit | None]:
    """A column's name in plain letters, and its unit. One in brackets must be known.

    >>> [(name, unit and unit.name) for name, unit in map(_heading, ["Source X (ft)", "CDP_Lon"])]
    [('sourcex', 'feet'), ('cdplon', 'degrees')]
    """
    name, unit = split_unit(cell)
    unit = unit or (DEGREE if names_an_angle(name) else None)
    return re.sub(r"[\s_.'-]", "", name.lower()), unit


class TextTable:
    """A table whose header line, separator and decimal mark are found from its text.

    `synonyms` maps headings to the caller's names. `unnamed` names the columns of a table that has
    no header.
    """

    def __init__(
        self, path: Path, synonyms: Mapping[str, str], unnamed: Sequence[str] = ()
    ) -> None:
        self.path, self._lines = path, read_lines(path)
        self.names: list[str | None] = []
        self.units: list[Unit | None] = []
        self._separator, self._first, self._header = ",", 0, ""
        self._find_header(synonyms)
        if not self.names and unnamed:
            self._find_first_row(unnamed)
        self._find_row_of_units()
        titles = filter(None, map(_UNIT_TITLE.match, self._lines[: self._first]))
        stated = (parse_unit(re.sub(r"\W", "", title[1])) for title in titles)
        self._title_unit = next((u for u in stated if u and u.system != "seconds"), None)
        self.line_numbers = np.zeros(0, int)  # of the rows that `columns` last gave

    def _find_header(self, synonyms: Mapping[str, str]) -> None:
        """The line that names most columns; of equals the last, since a title may name them too."""
        most = 1
        for index, line in enumerate(self._lines[:TITLE_LINES]):
            cells = _cells(line, self._separator)
            in_row = [name or len(cells) == len(self.names) > 1 for name in self.names]
            if any(map(_NUMBER.fullmatch, itertools.compress(cells, in_row))):
                return
            for separator in reversed(SEPARATORS):
                bare = line.lstrip("#% ") if separator != " " else _joined_headings(line)
                headings = [_heading(cell) for cell in _cells(bare, separator)]
                names = [synonyms.get(name) for name, _ in headings]
                known = len(set(names) - {None})
                if known >= most and known > sum(name.isdigit() for name, _ in headings):
                    most, self.names, self.units = known, names, [unit for _, unit in headings]
                    self._separator, self._first, self._header = separator, index + 1, line

    def _find_first_row(self, names: Sequence[str]) -> None:
        for index, line in enumerate(self._lines[:TITLE_LINES]):
            for separator in SEPARATORS:
                cells = [cell for cell in _cells(line, separator) if cell]
                if len(cells) == len(names) and all(map(_NUMBER.fullmatch, cells)):
                    # A row with a typing error is not a title.
                    while index and re.match(r'[\s"]*[-+]?\d', self._lines[index - 1]):
                        index -= 1
                    self.names, self.units = list(names), [None] * len(names)
                    self._separator, self._first = separator, index
                    return

    def _find_row_of_units(self) -> None:
        """A second header line, such as "-,ft,ft" or "(m);(m)"."""
        cells = _cells("".join(self._lines[self._first : self._first + 1]), self._separator)
        units = [parse_unit(cell.strip("#()[] ")) for cell in cells]
        is_header = any(units) or set(cells) == {"-"}
        if is_header and len(cells) == len(self.names) and not any(map(_NUMBER.fullmatch, cells)):
            self.units = [below or own for below, own in zip(units, self.units, strict=True)]
            self._first += 1

    def unit(self, names: Sequence[str]) -> Unit | None:
        """That of these columns' headings, or else of the title."""
        found = {unit for name in names if (unit := self.units[self.names.index(name)])}
        if any(unit.system == "seconds" for unit in found):
            raise InputError(f"{self.path}: a heading gives a coordinate a unit of time.")
        if len(found) > 1:
            raise InputError(f"{self.path}: the columns are in different units. Convert them.")
        return found.pop() if found else self._title_unit

    def refusal(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line_numbers[row]}: {cause}.")

    def columns(self, names: Sequence[str], allow_empty: bool = False) -> Array:
        """(rows, names) float64; an empty cell is NaN if allowed."""
        for name in names:
            if self.names.count(name) > 1:
                raise InputError(
                    f"{self.path}, line {self._first}: two columns give {name}. Remove one."
                )
        texts = self._texts([self.names.index(name) for name in names])
        if not len(self.line_numbers):
            return np.zeros((0, len(names)))
        mark = decimal_mark(texts)
        # Those who separate by semicolons mostly write a thousand as 1.000.
        doubtful = ",." if self._separator == ";" else ","
        values = np.stack([parse_column(text, mark or ".") for text in texts], axis=1)
        for name, text in zip(names, texts, strict=True):
            if not mark and (found := re.search(rf"(?m)^.?\d{{1,3}}[{doubtful}]\d{{3}}$", text)):
                raise self.refusal(
                    text.count("\n", 0, found.start()),
                    f"{name} is '{found[0]}', whose mark may stand before decimals or thousands. "
                    "Save the table with no mark between thousands, and not with three decimals",
                )
        bad = np.isinf(values) if allow_empty else ~np.isfinite(values)
        if bad.any():
            row, place = np.argwhere(bad)[0]
            cell = texts[place].split("\n")[row][:40]
            cause = f"is {cell!r}, which is not a usable number" if cell else "is empty"
            raise self.refusal(row, f"{names[place]} {cause}. Correct it, or remove the row")
        return values

    def _texts(self, places: list[int]) -> list[str]:
        """Each column's cells, one on a line, without blank rows, comments and repeated headers."""
        blank = SEPARATORS + '"\u00a0'
        kept = [
            bool(line.strip(blank)) and line != self._header and not line.startswith(("# ", "##"))
            for line in self._lines
        ]
        kept[: self._first] = [False] * self._first
        starts = np.flatnonzero(kept) + 1
        reader = _rows(itertools.compress(self._lines, kept), self._separator)
        numbered = ((row, reader.line_num) for row in reader)  # type: ignore[attr-defined]
        pieces: list[list[str]] = [[] for _ in places]
        ends, width = [0], len(self.names)
        try:
            while chunk := list(itertools.islice(numbered, ROWS_AT_ONCE)):
                for row, end in chunk:
                    if len(row) != width:
                        self._fit(row, starts[ends[-1]])
                    ends.append(end)
                for piece, place in zip(pieces, places, strict=True):
                    cells = [row[place].strip().replace("\n", " ") for row, _ in chunk]
                    piece.append("\n".join(cells))
        except csv.Error:
            line = starts[reader.line_num - 1]  # type: ignore[attr-defined]
            raise InputError(
                f"{self.path}, line {line}: a quotation mark here or above is not closed."
            ) from None
        self.line_numbers = starts[np.array(ends[:-1], int)]
        return ["\n".join(piece) for piece in pieces]

    def _fit(self, row: list[str], line: int) -> None:
        """Pad a row whose empty last cells were left off; refuse one whose cells have shifted."""
        width = len(self.names)
        short = len(row) < width and self._separator == " "
        if short or any(map(str.strip, row[width:])):
            raise InputError(
                f"{self.path}, line {line}: has {len(row)} cells, and the table has {width} "
                "columns. Look for a missing cell, or a separator within a number."
            )
        row += [""] * (width - len(row))


def _joined_headings(line: str) -> str:
    """A header separated by spaces, with none left inside a heading.

    >>> _joined_headings("# Source X (m)  gx")
    'Source_X(m)  gx'
    """
    line = re.sub(r"(?i)\b(source|shot|receiver|group|cdp|cmp) (?=[xy]\b)", r"\1_", line)
    return re.sub(r" (?=[(\[])", "", line.lstrip("#% "))


def decimal_mark(columns: Iterable[str]) -> str | None:
    """The mark that the cells show to be the decimal one, or None if none does.

    A column is one string with a cell on each line, so that it can be searched at once.

    >>> [decimal_mark([cells]) for cells in ("1,5", "1,234.500", "1.234.500", "0.125", "1,234")]
    [',', '.', ',', '.', None]
    """
    for column in columns:
        marked = "." in column or "," in column
        for start in range(0, len(column) * marked, 1 << 12):
            # Whole cells, a few at a time, since the first ones nearly always tell.
            first, stop = column.rfind("\n", 0, start) + 1, column.find("\n", start + (1 << 12))
            cells = column[first : stop if stop > 0 else None]
            votes = {mark: len(shows.findall(cells)) for mark, shows in SHOWS_DECIMAL.items()}
            if any(votes.values()):
                return max(votes, key=votes.__getitem__)
    return None


def parse_column(column: str, mark: str) -> Array:
    """The cells' values: NaN for an empty cell, and infinity for one that is not a number.

    >>> parse_column("1.234,5\\n\\n1.5\\n1 000", ",").tolist()
    [1234.5, nan, inf, 1000.0]
    """
    other = ".,".replace(mark, "")
    if any(character in column for character in other + SPACES):
        grouped = rf"(?m)^[-+\u2212]?[1-9]\d{{0,2}}([{other}{SPACES}])\d{{3}}(?:\1\d{{3}})*(?!\d)"
        column = re.sub(grouped, lambda found: found[0].replace(found[1], ""), column)
    # Python would take "1_0" and "nan" for numbers.
    for old, new in [(other, "?"), (mark, "."), ("\u2212", "-"), *zip("_nN", "???", strict=True)]:
        column = column.replace(old, new)
    cells = column.split("\n")
    try:
        values = np.array(cells, float)
    except ValueError:
        values = np.array([_value(cell) for cell in cells])
    values[np.abs(values) > LARGEST] = np.inf
    return values


def _value(cell: str) -> float:
    try:
        return float(cell or "nan")
    except ValueError:
        return np.inf
