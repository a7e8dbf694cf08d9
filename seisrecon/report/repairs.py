"""The list of repaired traces."""

from collections.abc import Iterable, Iterator

from seisrecon.traces import Array, Positions

MOST_LISTED = 10_000  # in JSON; the CSV report has them all
WORDS = ("record", "channel", "offset", "cdp", "inline", "crossline")


def repair_columns(traces: Array, samples: Array, positions: Positions) -> dict[str, Array]:
    """`traces` count from 0 in the input; the list counts from 1, as SEG-Y does."""
    columns = {"trace": traces + 1, "samples": samples}
    columns |= {word: positions.words[word] for word in WORDS if word in positions.words}
    for name, points in (("source", positions.source), ("receiver", positions.receiver)):
        if points is not None:
            columns |= {f"{name}_x": points[:, 0].round(8), f"{name}_y": points[:, 1].round(8)}
    return columns


def repair_csv(parts: Iterable[dict[str, Array]]) -> Iterator[str]:
    for index, columns in enumerate(parts):
        if index == 0:
            yield ",".join(columns) + "\n"
        for row in zip(*(column.tolist() for column in columns.values()), strict=True):
            yield ",".join(map(str, row)) + "\n"
