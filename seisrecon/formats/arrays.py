"""What an array's labels, units and coordinates say about its traces, whatever file holds it.

Evenly spaced lengths or numbers make a grid. Anything else that places the traces (uneven or
geographic axes, or a coordinate for each trace) makes a list of traces with headers, which is then
placed as SEG-Y is.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.axes import SPATIAL, ArrayOrder, canonical_names
from seisrecon.formats.labels import (
    NUMBER_WORDS,
    counting_axes,
    holds_no_times,
    meaning_of,
    names_an_angle,
    number_word,
    our_axes,
    plain_name,
)
from seisrecon.formats.units import (
    DEGREE,
    METRE,
    MILLISECOND,
    SECOND,
    TIME_UNITS,
    MapUnits,
    Unit,
    convert,
    map_units,
    parse_unit,
    split_unit,
)
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.numbering import Numbering
from seisrecon.geometry.placement import Role, Trend, WorldMap, counted_from_one
from seisrecon.settings.base import FARTHEST, FINEST
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array, Sampling

# SEGY-SAK's `twt` and `samples` are milliseconds and state no unit; others use those names for
# seconds. A step above this is no seismic interval in seconds.
LONGEST_STEP_IN_SECONDS = 0.02
DIMENSIONLESS = "1"  # netCDF's unit for a pure number
_ROLES: dict[str, Role] = {"s": "source", "r": "receiver", "m": "midpoint"}


@dataclass(frozen=True)
class Coordinate:
    """An axis, or a variable with a value for each trace, as the file states it.

    A time axis may give only its first value, and its `step`.
    A variable's values have a dimension for each spatial axis, of length 1 where they are constant.
    """

    label: str
    values: Array | None = None
    unit: str = ""
    step: float | None = None

    @classmethod
    def of_values(cls, label: str, values: Array, unit: str) -> "Coordinate":
        """NumPy's dates and durations become seconds. Dates count from the first."""
        if values.dtype.kind not in "mM":
            return cls(label, values, unit)
        elapsed = values - values[0] if values.dtype.kind == "M" else values
        return cls(label, elapsed / np.timedelta64(1, "s"), "s")

    @property
    def stated_unit(self) -> Unit | None:
        found = parse_unit(self.unit) or split_unit(self.label)[1]
        return found or (DEGREE if names_an_angle(self.label) else None)

    @property
    def size(self) -> int:
        return 0 if self.values is None else self.values.size

    @property
    def offset_factor(self) -> int:
        """The factor that makes full offsets of the half offsets that Madagascar often has."""
        return 2 if plain_name(self.label) == "halfoffset" else 1


@dataclass(frozen=True)
class Column:
    """Values for the trace headers: coordinates in metres or degrees, or a word's numbers."""

    meaning: str  # such as "sx", "offset" or "record"
    values: Array
    unit: Unit | None  # the file's own; None for numbers


@dataclass
class ArrayLayout:
    """Where an array's traces lie.

    With `columns` it is a list of traces in the array's order, and `grid` only counts them.
    """

    axes: tuple[str, ...]  # our names, in the stored order
    grid: Grid
    sampling: Sampling
    world: WorldMap | None = None
    sizes: dict[str, float] = field(default_factory=dict)  # each axis's unit, in seconds or metres
    columns: list[Column] | None = None


def lay_out(
    path: Path,
    shape: Mapping[str, int],
    stated: Mapping[str, Coordinate],
    options: ReadOptions,
    notes: list[str],
    variables: Sequence[Coordinate] = (),
    dt: float | None = None,
    delay: float | None = None,
) -> ArrayLayout:
    """The grid, or the list of traces, that an array's labels and coordinates describe.

    `shape` has the axes by our names, in the stored order, and `stated` what is known of them.
    `stated` may also place an axis that the array lacks, such as the one source of a gather. `dt`
    and `delay` are the file's own, in seconds, where it has them beside its time axis.
    """
    sampling, sizes = Sampling(1, None, is_slice=True), {}
    if "t" in shape:
        delay = delay if options.delay is None else options.delay
        time = stated.get("t", Coordinate("t"))
        sampling, size = time_axis(path, time, shape["t"], options.dt or dt, delay, notes)
        sizes = {"t": size} if size else {}
    for name, axis in stated.items():
        if name != "t" and our_axes([axis.label]) == ("t",) and not holds_no_times(axis.label):
            notes.append(f"{path}: --axes takes '{axis.label}' for {name}, not for time.")
    lengths = {name: count for name, count in shape.items() if name != "t"}
    converter = _UnitConverter(path, options, notes)
    columns = {
        name: converter.column(axis, name)
        for name, axis in stated.items()
        if name != "t" and axis.values is not None
    }
    is_listed = "t" in shape and (
        bool(options.sps or options.geometry)
        or any(_is_uneven(c.values) or c.unit == DEGREE for c in columns.values())
    )
    placing = [variable for variable in variables if places_traces(variable)]
    if placing and "t" in shape and not is_listed and _are_counts(lengths, columns, stated):
        is_listed = options.axes is None
        if not is_listed:
            notes.append(f"{path}: with --axes, '{placing[0].label}' does not place the traces.")
    if is_listed:
        listed = _trace_columns(converter, lengths, columns, variables)
        converter.name_assumptions()
        return listed_layout(shape, sampling, listed)
    converter.name_assumptions()
    grid = _grid(path, lengths, columns, notes)
    sizes |= {
        name: (column.unit or METRE).size * stated[name].offset_factor
        for name, column in columns.items()
    }
    return ArrayLayout(tuple(shape), grid, sampling, _world(grid, tuple(shape), columns), sizes)


def listed_layout(
    shape: Mapping[str, int], sampling: Sampling, columns: list[Column]
) -> ArrayLayout:
    axes = counting_axes(len(shape), list(shape).index("t"))
    lengths = {name: n for name, n in zip(axes, shape.values(), strict=True) if name != "t"}
    return ArrayLayout(axes, _grid(Path(), lengths, {}, []), sampling, columns=columns)


def time_axis(
    path: Path | str,
    axis: Coordinate,
    count: int,
    dt: float | None,
    delay: float | None,
    notes: list[str],
) -> tuple[Sampling, float | None]:
    """The sampling, and the seconds in the axis's unit. `dt` and `delay` overrule the axis."""
    found, times = Sampling(count, dt, delay or 0.0), axis.values
    if times is None or (count == 1 and axis.step is None):
        return found, None
    if " since " in axis.unit:
        times = times - times[0]
    stated_step = axis.step or (float(times[1]) - float(times[0]) if len(times) > 1 else 0.0)
    if (unit := _time_unit(path, axis, stated_step, dt, notes)) is None:
        notes.append(f"{path}: '{axis.label}' does not hold times, so its values are ignored.")
        return found, None
    if axis.step or len(times) < count:
        step, start = (float(f"{value * unit.size:.12g}") for value in (stated_step, times[0]))
    else:
        times = convert(times, unit, "seconds")
        start, step = even_spacing(path, axis.label, times)
        # Times in single precision would leave an interval that is not whole microseconds.
        error = float(np.spacing(np.abs(times).max()))
        step = _shortest(step, max(2 * error / (count - 1), 1e-7 * abs(step)))
        start = _shortest(start, error)
        if dt and step > 0 and not math.isclose(step, dt, rel_tol=1e-3):
            notes.append(f"{path}: '{axis.label}' steps by {step:g}, not {dt:g} s; it is ignored.")
            return found, None
    if step < 0 and not (dt and axis.step):
        raise InputError(f"{path}: the times in '{axis.label}' run backwards. Reverse the axis.")
    return Sampling(count, dt or step or None, start if delay is None else delay), unit.size


def _time_unit(
    path: Path | str, axis: Coordinate, step: float, dt: float | None, notes: list[str]
) -> Unit | None:
    """As stated; or else the one that gives the known interval; or else a guess, which is named."""
    if (unit := axis.stated_unit) or axis.unit not in ("", DIMENSIONLESS):
        return unit if unit and unit.system == "seconds" else None
    if holds_no_times(axis.label):
        return None
    for unit in TIME_UNITS:
        if dt and math.isclose(step * unit.size, dt, rel_tol=1e-3):
            return unit
    is_long = plain_name(axis.label) in ("twt", "samples") and step > LONGEST_STEP_IN_SECONDS
    unit = MILLISECOND if is_long else SECOND
    if step and not dt and axis.label != "t":  # our own name is documented as seconds
        notes.append(
            f"{path}: '{axis.label or 'time'}' states no unit, and is taken as {unit.name}. If "
            f"the interval is not {step * unit.size:g} s, give --dt."
        )
    return unit


def _shortest(value: float, error: float) -> float:
    """The number of fewest digits within this error."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(each for each in rounded if abs(each - value) <= error)


def is_even(values: Array) -> bool:
    """Whether the values step evenly, to 1% of a step or to their precision."""
    exact = values.astype(np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        error = np.abs(exact - exact[0] - _step(exact) * np.arange(len(exact))).max()
        rounding = np.spacing(np.abs(values).max()) if values.dtype.kind == "f" else 0.0
        return bool(_step(exact) and error <= max(0.01 * abs(_step(exact)), rounding))


def _is_uneven(values: Array) -> bool:
    """Whether these are usable positions, but uneven, as where traces were left out."""
    is_usable = (np.abs(values.astype(np.float64)) < FARTHEST).all() and np.ptp(values) > 0
    return bool(is_usable and not is_even(values))


def _step(values: Array) -> float:
    return (float(values[-1]) - float(values[0])) / (len(values) - 1) if len(values) > 1 else 1.0


def even_spacing(path: Path | str, label: str, values: Array) -> tuple[float, float]:
    """The origin and the step."""
    if not is_even(values):
        raise InputError(
            f"{path}: the values in '{label}' are not evenly spaced. Put the data on an even "
            "grid, with zeros for what is missing."
        )
    origin, step = float(values[0]), _step(values)
    if np.abs(values.astype(np.float64)).max() > FARTHEST or abs(step) < FINEST:
        raise InputError(
            f"{path}: the values in '{label}' start at {origin:g} and step by {step:g}, which no "
            "survey does. Correct them, in metres or seconds."
        )
    return origin, step


class _UnitConverter:
    """Brings coordinates to metres or degrees, and keeps count of the units that it assumed."""

    def __init__(self, path: Path, options: ReadOptions, notes: list[str]) -> None:
        self.path, self._given, self.notes = path, parse_unit(options.units), notes
        self._unstated: list[str] = []

    def column(self, stated: Coordinate, axis: str) -> Column:
        """`axis` is our name for the axis, or the meaning of a variable."""
        assert stated.values is not None
        values, unit = stated.values, stated.stated_unit
        if unit and unit.system == "degrees" and axis[0] == "h":  # an angle gather, not a map
            self.notes.append(f"{self.path}: each degree of '{stated.label}' counts as a metre.")
            values, unit = convert(values, unit, "degrees"), METRE
        if unit is None or unit.system == "seconds":
            with np.errstate(invalid="ignore"):
                is_whole = not np.nan_to_num(values % 1).any()
            by_one = values.ndim == 1 and (np.abs(np.diff(values.astype(float))) == 1).any()
            is_count = bool(by_one) or stated.unit == DIMENSIONLESS
            word = axis if axis in NUMBER_WORDS else number_word(stated.label, axis, is_count)
            if word and (is_whole or axis == word):
                return Column(word, values, None)
            unit = self._given or METRE
            self._unstated.append(stated.label or f"the axis {axis}")
        if unit.system == "degrees":
            return Column(axis, convert(values, unit, "degrees"), DEGREE)
        return Column(axis, convert(values, unit, "metres") * stated.offset_factor, unit)

    def name_assumptions(self) -> None:
        # Our own names are documented as metres.
        labels = [label for label in self._unstated if label not in SPATIAL]
        if self._given and not self._unstated:
            self.notes.append(f"--units had no effect: no coordinate in {self.path} lacks a unit.")
        elif labels and not self._given:
            self.notes.append(
                f"{self.path}: no known unit of length is stated for {', '.join(labels)}, so "
                "metres are assumed; --units names another."
            )


def survey_units(columns: Sequence[Column]) -> MapUnits:
    systems = {map_units(column.unit) for column in columns if column.unit}
    return "degrees" if "degrees" in systems else "feet" if "feet" in systems else "metres"


def variable_meaning(label: str) -> str | None:
    """What a variable gives each trace, if it is anything that a header holds."""
    meaning = "x" if plain_name(label) in ("distance", "position") else meaning_of(label)
    return None if meaning in ("z", "mz", "hz") else meaning


def places_traces(variable: Coordinate) -> bool:
    meaning = variable_meaning(variable.label)
    return meaning not in (None, "sz", "rz") and variable.size > 1


def _are_counts(
    lengths: Mapping[str, int], columns: Mapping[str, Column], stated: Mapping[str, Coordinate]
) -> bool:
    """Whether some axis merely counts the traces, and gives neither a length nor a line."""

    def counts(name: str) -> bool:
        if name not in columns or columns[name].meaning in ("record", "channel"):
            return True
        is_bare = columns[name].unit is not None and stated[name].stated_unit is None
        return is_bare and _step(columns[name].values) == 1

    return any(counts(name) for name, count in lengths.items() if count > 1)


def _trace_columns(
    converter: _UnitConverter,
    lengths: Mapping[str, int],
    axes: Mapping[str, Column],
    variables: Sequence[Coordinate],
) -> list[Column]:
    """The header values of a list of traces. A variable overrules the axis that it runs along."""
    found: dict[str, Column] = {}
    names = list(lengths)
    for variable in variables:
        assert variable.values is not None
        if (meaning := variable_meaning(variable.label)) is None:
            continue
        if meaning in ("x", "y"):  # of the stations along whose axes it varies
            along = {n[0] for n, size in zip(names, variable.values.shape, strict=True) if size > 1}
            meaning = ("r" if along & {"r", "h"} else "s" if "s" in along else "m") + meaning
        found.setdefault(meaning, converter.column(variable, meaning))
    is_regular = not found and all(is_even(column.values) for column in axes.values())
    is_line = "my" not in lengths
    counted = {"sx": "record", "mx": "cdp" if is_line else "inline", "my": "crossline"}
    counted[names[-1] if names[-1][0] in "rh" else "rx"] = "channel"
    for name in dict.fromkeys([*names, *axes]):
        shape = [count if other == name else 1 for other, count in lengths.items()]
        column = axes.get(name)
        if column and not (name[0] == "h" and "offset" in found):
            is_count = bool(found) and column.unit == METRE and _step(column.values) == 1
            if not is_count:
                found.setdefault(
                    column.meaning, replace(column, values=column.values.reshape(shape))
                )
        # Where traces may have been left out, a count would hide the gaps.
        if name in counted and name in lengths and (is_regular or name == "sx" or not column):
            numbers = 1 + np.arange(lengths[name]).reshape(shape)
            found.setdefault(counted[name], Column(counted[name], numbers, None))
    if is_regular:
        found.setdefault("record", Column("record", np.ones([1] * len(names)), None))
    placed = [column for name, column in found.items() if name in SPATIAL]
    if len({column.unit == DEGREE for column in placed}) > 1:
        raise InputError(
            f"{converter.path}: some of its coordinates are angles and others are lengths. Project "
            "them all to one map."
        )
    return list(found.values())


def _grid(
    path: Path, lengths: Mapping[str, int], columns: Mapping[str, Column], notes: list[str]
) -> Grid:
    """The canonical grid of these spatial axes. One without coordinates has a step of 1."""
    names, placed = canonical_names(list(lengths))
    own = dict(zip(placed, lengths, strict=True))
    axes, unknown = [], []
    for name in names:
        count = lengths[own[name]] if name in own else 1
        # An inserted axis may have a position too, unless its name is taken by a real one.
        stored = own.get(name, "" if name in lengths else name)
        origin, step = 0.0, 1.0
        if stored in columns:
            if columns[stored].unit == DEGREE:
                raise InputError(f"{path}: a frequency slice needs lengths, and has degrees.")
            origin, step = even_spacing(path, stored, columns[stored].values)
        elif count > 1:
            unknown.append(stored)
        fields = {"name": name, "count": count, "origin": origin, "step": step}
        axes.append(Axis.model_validate(fields))
    if unknown:
        notes.append(f"{path}: no coordinates for {', '.join(unknown)}; the spacing is taken as 1.")
    return Grid(axes=tuple(axes))


def _world(grid: Grid, axes: Sequence[str], columns: Mapping[str, Column]) -> WorldMap | None:
    """Where the grid lies, unless its axes are plain metres. Numbers never become coordinates."""
    frame = MapFrame(units=survey_units(list(columns.values())))
    places = dict(zip(axes, ArrayOrder.of(axes, grid, 1).dimensions, strict=True))
    words = {places[n]: c.meaning for n, c in columns.items() if c.unit is None and n in places}
    if not words:
        return None if frame.units == "metres" else WorldMap(frame=frame)
    lengths = {places[n] for n, c in columns.items() if c.unit is not None and n in places}
    units = dict.fromkeys(words, 1.0)
    if "hx" in places and places["hx"] in lengths and "hy" not in places:
        words[places["hx"]], units[places["hx"]] = "offset", frame.unit
    rules = {rule.word: rule for rule in counted_from_one(grid)}
    for d, word in words.items():
        slopes = tuple(axis.step / units[d] * (i == d) for i, axis in enumerate(grid.axes))
        rules[word] = Numbering(word=word, constant=grid.axes[d].origin / units[d], slopes=slopes)
    trends = {}
    for letter, role in _ROLES.items():
        own = {d for name, d in places.items() if name[0] == letter}
        if own and own <= lengths:
            terms = np.zeros(1 + len(grid.axes), complex)
            for d in own:
                direction = 1j if grid.names[d][1] == "y" else 1
                terms[[0, 1 + d]] += direction * np.array([grid.axes[d].origin, grid.axes[d].step])
            trends[role] = Trend.of(terms)
    return WorldMap(frame=frame, trends=trends, numbering=tuple(rules.values()))
