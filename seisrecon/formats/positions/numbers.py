"""Numbers as spreadsheets spell them: either decimal mark, and marks between thousands.

A column is one string with a cell on each line, so that it can be searched at once.
"""

import re
from collections.abc import Iterable

import numpy as np

from seisrecon.traces import Array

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


def decimal_mark(columns: Iterable[str]) -> str | None:
    """The mark that the cells show to be the decimal one, or None if none does.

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


def parse(column: str, mark: str) -> Array:
    """The cells' values: NaN for an empty cell, and infinity for one that is not a number.

    >>> parse("1.234,5\\n\\n1.5\\n1 000", ",").tolist()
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
