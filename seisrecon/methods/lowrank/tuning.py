"""What tuning may vary, and the small part of a slice on which it does."""

from dataclasses import replace
from typing import Any

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Controls, QuickFit, Scans, Slice
from seisrecon.methods.lowrank.parameters import (
    Hyperparameters,
    candidates,
    has_exact_midpoints,
    rank_limit,
)

FEWEST_ENSEMBLES = 60  # recorded ones, for a hold-out to mean something
CROPPED = (15_000, 100_000)  # traces to tune on: enough to hide some shots, and all that is of use
FEWEST_FITS = 6  # that tuning needs, to leave defaults that are wrong
LEAST_GAIN = 1.5  # dB; a smaller gain on a crop, in few sweeps, does not carry over to the whole


def scans(data: Slice, controls: Controls, chosen: Hyperparameters) -> Scans:
    """What tuning may vary. A lower rank is never tried, since λ already drops what is too weak."""
    first, *others = candidates(data.grid, len(data.ensembles), controls)
    # A row for each shot would leave a dead receiver to the prior alone.
    by_shot = ["sxsy"] * ("sxsy" in others and bool(data.live.any(axis=0).all()))
    limit = rank_limit(data.grid, chosen.matricization, controls)
    found: dict[str, list[Any]] = {
        "matricization": [*["sxrx"] * ("sxrx" in others), first, *by_shot],
    }
    if controls.smooth is None:
        found["smooth"] = [chosen.smooth * 4.0**step for step in range(-4, 5)]
    if has_exact_midpoints(data.grid, chosen.matricization, chosen.smooth):
        found["offset_smooth"] = [chosen.offset_smooth * 1.45**step for step in range(-3, 4)]
    if chosen.damping:
        found["damping"] = [chosen.damping * 3.0**step for step in range(-3, 4)]
    return found | {
        "rank": sorted({min(round(chosen.rank * factor), limit) for factor in (1, 1.4, 2)})
    }


def quick_fit(data: Slice, controls: Controls, solves: float) -> QuickFit[Slice]:
    """A crop whose fits take about as long as `solves` of the whole slice."""
    traces = solves * data.values.size
    part = crop(data, int(np.clip(traces / FEWEST_FITS, *CROPPED)))
    quick = replace(controls, is_faint=True, iterations=None, threads=1)  # half the sweeps
    fits = max(int(2 * traces / part.values.size), FEWEST_FITS)
    return QuickFit(part, quick, fits, LEAST_GAIN)


def crop(data: Slice, traces: int) -> Slice:
    """Ensembles around a central recorded one, and the channels nearest them: about `traces`."""
    grid = data.grid
    if data.values.size <= 1.5 * traces:
        return data
    wanted = max(FEWEST_ENSEMBLES, len(data.ensembles) * (traces / data.values.size) ** 0.5)
    places = np.unravel_index(data.ensembles, grid.ensemble_shape)
    middle = np.argmin(sum((place - np.median(place)) ** 2 for place in places))
    distances = np.max([np.abs(place - place[middle]) for place in places], axis=0)
    rows = np.flatnonzero(distances <= np.sort(distances)[min(int(wanted), len(distances)) - 1])
    spans = [slice(int(place[rows].min()), int(place[rows].max()) + 1) for place in places]
    long_axes = sum(count > 1 for count in grid.channel_shape) or 1
    fraction = min(1, traces / len(rows) / grid.channels) ** (1 / long_axes)
    for direction, count in enumerate(grid.channel_shape):
        length = max(round(fraction * count), min(count, 8))
        nearest = np.argmin(np.abs(grid.offsets(direction)[places[direction][middle]]))
        first = int(np.clip(nearest - length // 2, 0, count - length))
        spans.append(slice(first, first + length))
    axes = tuple(
        axis.model_copy(
            update={"count": s.stop - s.start, "origin": float(axis.positions[s.start])}
        )
        for axis, s in zip(grid.axes, spans, strict=True)
    )
    shifts = tuple(shift[span] for shift, span in zip(grid.offset_shifts, spans, strict=False))
    small = Grid(axes=axes, offset_shifts=shifts)
    moved = tuple(place[rows] - span.start for place, span in zip(places, spans, strict=False))
    index: tuple[Any, ...] = (rows, *spans[grid.directions :])
    values, live = (
        array.reshape(-1, *grid.channel_shape)[index].reshape(len(rows), -1)
        for array in (data.values, data.live)
    )
    ensembles = np.ravel_multi_index(moved, small.ensemble_shape)
    return Slice(small, ensembles, values, live)
