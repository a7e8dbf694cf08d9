"""Place traces by the values of header words."""

from dataclasses import replace

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.gridding.lattice import Lattice, fit_lattice, with_step
from seisrecon.geometry.gridding.layout import GridLayout
from seisrecon.geometry.gridding.limits import check_size
from seisrecon.geometry.gridding.overrides import over_offset_range, respaced
from seisrecon.geometry.gridding.selection import Selection
from seisrecon.geometry.gridding.trends import (
    describe_bins,
    distance_from_trend,
    in_metres,
    trend_map,
    without_scatter,
)
from seisrecon.geometry.map_frame import FOOT
from seisrecon.geometry.numbering import Numbering
from seisrecon.geometry.planar import used
from seisrecon.settings.gridding import GridOptions
from seisrecon.traces import Array

STANDARD = ("offset", "channel", "record", "cdp", "inline", "crossline")
FLAGS = ("bin_steps", "offset_", "receiver_spacing")


def place_by_words(
    traces: Selection, columns: dict[str, Array], options: GridOptions, is_cube: bool = False
) -> GridLayout:
    """A grid with an axis for each column. Offsets and channels go last."""
    steps = _steps(list(columns), options)
    meanings = {name: _meaning(name, traces) for name in columns}
    order = sorted(columns, key=lambda name: meanings[name] in ("offset", "channel"))
    if options.nmo and "offset" not in meanings.values():
        raise GeometryError(f"--nmo needs offsets, but traces are placed by {' and '.join(order)}.")
    unit = FOOT if traces.table.units == "feet" else 1.0
    cells, lattices = np.zeros(len(traces), np.int64), []
    moved, outside = np.zeros(len(traces), np.float32), np.zeros(len(traces), bool)
    for name in order:
        values = columns[name].astype(np.float64)
        if not np.isfinite(values).all():
            raise GeometryError(
                f"the word {name} is not always a number; choose others for --bin-by."
            )
        is_offset = meanings[name] == "offset"
        lattice = _offset_lattice(values, cells) if is_offset else _counting_lattice(values)
        if name in steps:
            lattice = respaced(lattice, values, steps[name])
        if is_offset:
            lattice = over_offset_range(lattice, 0, options, 1.0)
        lattices.append(lattice)
        advice = (
            f"The word {name} runs from {values.min():.10g} to {values.max():.10g}; the likely "
            "cause is a wild value or a step that is too fine. Check --bin-by and --bin-steps."
        )
        check_size([each.count for each in lattices], len(traces), advice)
        index = lattice.index(values)
        outside |= lattice.leaves_out(index)
        cells = cells * lattice.count + index
        if is_offset:
            moved[:] = unit * np.abs(values - lattice.at(index))
    cells[outside] = -1

    kinds = ["inline", "crossline"] if is_cube else [meanings[name] for name in order]
    layout, names, first = _axis_names(kinds)
    placed = dict(zip(order, lattices, strict=True))
    grid, rules = _grid_of(placed, meanings, names, first, unit)
    has_offset_axis = "offset" in kinds and names[first + kinds.index("offset")] == "hx"
    world = trend_map(traces, grid, cells, names[0] == "mx" and has_offset_axis)
    world = world.model_copy(update={"numbering": rules})
    world = without_scatter(world) if options.regularize else world
    np.maximum(moved, distance_from_trend(traces, world, grid, cells), out=moved)
    words = {n: {"first": a.origin, "step": a.step, "count": a.count} for n, a in placed.items()}
    outcome = "is written" if options.regularize else "was binned"
    notes = [
        f"The word {name} {outcome} in steps of {lattice.step:.6g}; --bin-steps sets others."
        for name, lattice in placed.items()
        if name not in steps and (not lattice.regular or (lattice.step > 1 and name != "offset"))
    ]
    grid = in_metres(grid, world)
    details = {"words": words} | describe_bins(world, grid)
    return GridLayout(layout, grid, cells, moved, world, notes, details)


def _grid_of(
    placed: dict[str, Lattice],
    meanings: dict[str, str],
    names: tuple[str, ...],
    first: int,
    unit: float,
) -> tuple[Grid, tuple[Numbering, ...]]:
    """The grid whose axes from `first` on are these words, and the rules that give them back."""
    axes = [Axis.model_validate({"name": name, "count": 1}) for name in names]
    rules = []
    for at, (name, lattice) in enumerate(placed.items(), first):
        scale = unit if meanings[name] == "offset" else 1.0
        size = {"origin": lattice.origin * scale, "step": lattice.step * scale}
        axes[at] = axes[at].model_copy(update={"count": lattice.count, **size})
        slopes = tuple(lattice.step * (d == at) for d in range(len(names)))
        for word in dict.fromkeys((meanings[name], name)):
            rules.append(Numbering(word=word, constant=lattice.origin, slopes=slopes))
    return Grid(axes=tuple(axes)), tuple(rules)


def _steps(names: list[str], options: GridOptions) -> dict[str, float]:
    if options.bin_steps and len(options.bin_steps) != len(names):
        raise GeometryError(f"--bin-steps needs one value for each of {', '.join(names)}.")
    steps = dict(zip(names, options.bin_steps or (), strict=False))
    spacing = options.offset_spacing or options.receiver_spacing
    if (spacing or options.offset_range) and "offset" not in names:
        raise GeometryError(
            f"traces are placed by {' and '.join(names)}, which give no lengths. "
            "Use --bin-steps to set the spacing."
        )
    return steps | ({"offset": spacing[0]} if spacing else {})


def _meaning(name: str, traces: Selection) -> str:
    """The standard word that a name stands for, such as offset for byte 37."""
    if name in STANDARD or name not in traces.table.words or not traces.varies(name):
        return name
    same = (word for word in STANDARD if np.array_equal(traces.word(word), traces.word(name)))
    return next(same, name)


def _axis_names(kinds: list[str]) -> tuple[str, tuple[str, ...], int]:
    """The layout's name, its axes, and the axis of the first word."""
    prestack = kinds[-1] in ("offset", "channel")
    if len(kinds) == 1:
        return ("gather", ("sx", "rx"), 1) if prestack else ("post-stack line", ("mx", "my"), 1)
    if len(kinds) > 2:
        return "bins of header words", ("mx", "my", "hx", "hy"), 0
    if not prestack:
        return "post-stack", ("mx", "my"), 0
    if kinds[0] == "record":
        return "shot records", ("sx", "hx"), 0
    return "bins of header words", ("mx", "hx"), 0


def _counting_lattice(values: Array) -> Lattice:
    """The evenly spaced values that a header word takes."""
    seen = used(values)
    if len(seen) == 1:
        return Lattice(float(seen[0]), 1.0, 1)
    if np.all(seen == np.rint(seen)) and np.abs(seen).max() < 2**53:
        step = float(np.gcd.reduce(np.diff(seen).astype(np.int64)))
        exact = Lattice(float(seen[0]), step, 1).spanning(seen)
        # A word that holds a rounded length, such as 12, 25, 38, has a step that is not whole.
        if np.diff(seen).min() < 3 * step:
            return exact
        return _fitted_lattice(seen, 1.0) if len(seen) > 8 else exact
    return _fitted_lattice(seen, 0.0)


def _fitted_lattice(seen: Array, rounding: float) -> Lattice:
    interval = float(np.median(np.diff(seen)))
    for step in (10.0, 1.0):
        if not (seen % step).any():
            rounding = max(rounding, step)
    lattice = fit_lattice(seen, interval / 12, 0.4 * interval, rounding)
    return lattice or replace(
        with_step(seen, float(np.quantile(np.diff(seen), 0.2))), regular=False
    )


def _offset_lattice(offsets: Array, ensembles: Array) -> Lattice:
    """The step between the offsets of one ensemble. Other ensembles may lie in between."""
    seen = used(offsets)
    if len(seen) == 1:
        return Lattice(float(seen[0]), 1.0, 1)
    whole = _fitted_lattice(seen, 0.0)
    _, which, folds = np.unique(ensembles, return_inverse=True, return_counts=True)
    fullest = used(offsets[which == folds.argmax()])
    if len(folds) == 1 or len(fullest) < 2 or (whole.regular and whole.count < 1.5 * len(fullest)):
        return whole
    own = _fitted_lattice(fullest, 0.0)
    if own.regular and own.count <= 4 * len(fullest):
        parts = max(1, round(own.step / whole.step))
        if whole.regular and parts == 1:
            return whole
        step = parts * whole.step if whole.regular else own.step
    else:
        step = float(f"{np.ptp(seen) / len(fullest):.2g}")
    return replace(with_step(offsets, step), regular=False)
