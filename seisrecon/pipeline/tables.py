"""The arrays of a plan. A trace is named by its row in the input; in a gridded file, its cell."""

import typing
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

from seisrecon.traces import Array

Group = TypeVar("Group")


@dataclass(frozen=True)
class Index:
    """Traces by the cell that they lie in. Several may share one."""

    cells: Array  # sorted
    traces: Array

    @classmethod
    def of(cls, cells: Array, traces: Array) -> "Index":
        """A negative cell is no place."""
        order = np.argsort(cells, kind="stable")[np.count_nonzero(cells < 0) :]
        return cls(cells[order], traces[order])


@dataclass(frozen=True)
class Findings:
    """What screening found. Cells are those of the gathers."""

    recorded: Array  # the gathers that have live traces
    noisy: Array  # sorted cells, which are kept out of the solve
    reasons: Array  # for each of those
    spike_cells: Array  # sorted
    spike_samples: Array
    spike_values: Array  # the guesses that stand in for them
    power: Array  # the mean spectrum, on the solve's time axis


@dataclass(frozen=True)
class Usable:
    """The cells of the grid that have a live trace which is not noisy."""

    ensembles: Array
    bits: Array  # packed, (ensembles, channels)

    def mask(self, channels: int, rows: Array | slice = slice(None)) -> Array:
        return np.unpackbits(self.bits[rows], axis=1, count=channels).view(bool)

    def holds(self, cells: Array, channels: int) -> Array:
        ensembles, channel = np.divmod(cells, channels)
        rows = np.searchsorted(self.ensembles, ensembles).clip(max=len(self.ensembles) - 1)
        bits = self.bits[rows, channel >> 3] >> (7 - (channel & 7)) & 1
        return np.asarray((self.ensembles[rows] == ensembles) & (bits > 0))


@dataclass(frozen=True)
class Sites:
    """The distinct positions of the usable traces, in an order that the input's has no say in."""

    index: Index
    coordinates: Array


@dataclass(frozen=True)
class Wanted:
    """Where a model is needed: at new traces, and at recorded ones that may be changed."""

    ids: Array  # sorted; see Points
    coordinates: Array
    is_new: Array


@dataclass(frozen=True)
class RegionTable:
    """For each task in turn, its rows of Wanted and its sites."""

    wanted: Array
    wanted_ends: Array
    known: Array
    known_ends: Array


@dataclass(frozen=True)
class Listed:
    """Output positions that were given one by one, in the file's own coordinates."""

    source: Array
    receiver: Array
    coordinates: Array  # in the plane
    template: Array | None = None
    words: dict[str, Array] = field(default_factory=dict)
    stations: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Tables:
    """A gridded file is its own index, and has none of the first six."""

    coordinates: Array | None = None  # of each trace, in the plane; None if those of its cell
    cells: Array | None = None  # of each trace on the grid, or -1
    offsets: Array | None = None  # of each trace, for --nmo
    live: Index | None = None  # on the grid
    dead: Index | None = None
    gather_cells: Array | None = None  # of each trace, where the gathers are not the grid's
    held: Index | None = None  # the live traces at the output positions, where that is not `live`
    listed: Listed | None = None
    excluded: Array | None = None  # the sorted output positions outside the outline
    kept: Array | None = None  # the sorted traces that are never touched
    shifts: Array | None = None  # of each trace: the seconds by which its events are late
    mutes: Array | None = None  # of each trace: its muted samples, or -1 if it is not live
    findings: Findings | None = None
    usable: Usable | None = None
    sites: Sites | None = None
    wanted: Wanted | None = None
    # By method, a row for each task: its gather, then a Span for each axis.
    windows: dict[str, Array] = field(default_factory=dict)


def flattened(group: Any) -> dict[str, Array]:
    """Nested groups of arrays under names such as "live/cells"."""
    parts = (
        group
        if isinstance(group, dict)
        else {f.name: getattr(group, f.name) for f in fields(group)}
    )
    arrays = {}
    for name, part in parts.items():
        if isinstance(part, np.ndarray):
            arrays[name] = part
        elif part is not None:
            arrays |= prefixed(name, flattened(part))
    return arrays


def restored(kind: type[Group], arrays: Mapping[str, Array]) -> Group:
    parts: dict[str, Any] = {}
    for name, hint in typing.get_type_hints(kind).items():
        if name in arrays:
            parts[name] = arrays[name]
        elif inner := under(name, arrays):
            group: Any = next(filter(is_dataclass, (hint, *typing.get_args(hint))), None)
            parts[name] = restored(group, inner) if group else inner
    return kind(**parts)


def prefixed(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {f"{prefix}/{name}": np.asarray(array) for name, array in arrays.items()}


def under(prefix: str, arrays: Mapping[str, Array]) -> dict[str, Array]:
    names = (name.partition("/") for name in arrays)
    return {rest: arrays[f"{first}/{rest}"] for first, _, rest in names if first == prefix and rest}


def present(table: Group | None) -> Group:
    """A table that the plan is known to have at this step."""
    assert table is not None
    return table
