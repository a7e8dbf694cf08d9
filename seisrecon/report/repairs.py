"""The list of changed and filled traces."""

from collections.abc import Iterable, Iterator

import numpy as np

from seisrecon.screening.reasons import Reason
from seisrecon.traces import Array, Positions

MOST_LISTED = 10_000  # in JSON; the CSV report has them all
WORDS = ("record", "channel", "offset", "cdp", "inline", "crossline")


def reason_name(code: int) -> str:
    return Reason(code).name.lower().replace("_", " ")


def repair_columns(
    traces: Array, samples: Array, reasons: Array, positions: Positions
) -> dict[str, Array]:
    """`traces` count from 0 in the input. The list counts from 1, and has 0 for a new trace."""
    columns = {"trace": traces + 1, "samples": samples}
    columns |= {word: positions.words[word] for word in WORDS if word in positions.words}
    for name, points in (("source", positions.source), ("receiver", positions.receiver)):
        if points is not None:
            columns |= {f"{name}_x": points[:, 0].round(8), f"{name}_y": points[:, 1].round(8)}
    codes, rows = np.unique(reasons, return_inverse=True)
    return columns | {"reason": np.array([reason_name(code) for code in codes], str)[rows]}


def repair_csv(parts: Iterable[dict[str, Array]]) -> Iterator[str]:
    """The first part names the columns. A later one may lack some."""
    names: list[str] = []
    for columns in parts:
        if not names:
            names = list(columns)
            yield ",".join(names) + "\n"
        blank = np.full(len(columns["trace"]), "")
        for row in zip(*(columns.get(name, blank).tolist() for name in names), strict=True):
            yield ",".join(map(str, row)) + "\n"
