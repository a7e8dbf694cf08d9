"""The midpoint bins in which a job's fold is counted and its traces are stacked."""

from typing import NamedTuple

import numpy as np

from seisrecon.geometry.cmp_bins import CmpBins
from seisrecon.geometry.gridding.orientation import grid_angle, is_curve, line_angle, turn
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.planar import as_points, distinct, neighbour_distance, thin
from seisrecon.geometry.points import ends_of, is_on_map, midpoints_of, offsets_of
from seisrecon.survey.arrangement import is_among
from seisrecon.survey.index import Layout
from seisrecon.survey.survey import MOST_SEARCHED, Survey
from seisrecon.survey.targets import Targets
from seisrecon.traces import Array

SAMPLED = 20_000  # positions that show the bins
NARROW = 0.03  # of its length: midpoints in a strip no wider than this make a line
IN_ROWS = 0.4  # the coherence from which midpoints are taken to lie in rows


def bins_of(layout: Layout, wanted: Array) -> CmpBins:
    """The bins that were asked for, or else the natural ones of these output positions."""
    interval = _station_interval(wanted)
    grid, world, wanted = layout.grid, layout.world, thin(wanted, SAMPLED)
    middles = midpoints_of(wanted)
    stations = distinct(as_points(wanted.reshape(-1, 2)))[0]
    spacing = interval or neighbour_distance(distinct(as_points(wanted[:, 2:]))[0]) or 1.0
    frame, is_listed = world.frame, layout.output == "list"
    if grid and not is_listed and not (world.trends and is_on_map(grid, world)):
        frame = frame if is_on_map(grid, world) else MapFrame()
        is_line = 1 in grid.shape if grid.kind == "stack" else grid.directions == 1
    else:
        along = turn(middles, line_angle(middles))
        is_line = bool(np.ptp(along.imag) <= NARROW * np.ptp(along.real)) or is_curve(stations)
        if grid is None or world.trends:
            angle = None if grid else layout.geometry.get("angle")
            if angle is None:
                angle = line_angle(middles) if is_line else grid_angle(stations, spacing, 0.0)
            frame = frame.model_copy(update={"angle": angle})
    local = frame.to_local(middles)
    if is_line and np.ptp(local.imag) > np.ptp(local.real):  # such as a stack's one inline
        frame = frame.model_copy(update={"angle": line_angle(middles), "track": ()})
        local = frame.to_local(middles)
    steps = [step * frame.unit for step in layout.geometry.get("bin_spacing", ()) if step]
    if steps and world.trends is None and (not is_listed or "azimuths" in layout.geometry):
        return CmpBins(frame, (steps[0], steps[-1]), complex(local[0]), is_line)
    spacing = max(spacing, np.ptp(local.real) / 4000) / (2 if offsets_of(wanted).any() else 1)
    (dx, x), (dy, y) = (
        _rows(part, float(spacing), interval / 4) for part in (local.real, local.imag)
    )
    return CmpBins(frame, (dx, dy), complex(x, y), is_line)


def _station_interval(positions: Array) -> float:
    """The least within one shot or receiver gather, or 0. Cables of several shots interleave."""
    ends, found = ends_of(positions), []
    for own, other in (ends, ends[::-1]):
        if len(gather := distinct(other[own == own[len(own) // 2]])[0]) > 2:
            found.append(neighbour_distance(gather))
    return min(found, default=0.0)


def _rows(values: Array, otherwise: float, finest: float = 0.0) -> tuple[float, float]:
    """The widest spacing at which the values lie in rows, and the place of one row.

    >>> [round(each, 1) for each in _rows(3 + 12.5 * np.arange(40), 1)]
    [12.5, 3.0]
    """
    low, span, pixels = values.min(), float(np.ptp(values)), 2**14
    if span < otherwise / 2:
        return otherwise, float(values.mean())
    shadow = np.bincount(np.rint((values - low) / span * pixels).astype(int))
    coherence = np.abs(np.fft.rfft(shadow, 16 * pixels))[: 4 * pixels] / len(values)
    coherence[: np.argmax(np.diff(coherence) > 0) + 1] = 0  # the survey's outline
    spacing = otherwise
    if coherence.max() > IN_ROWS:
        first = int(np.argmax(coherence > 0.8 * coherence.max()))
        peak = first + np.argmax(coherence[first : first + 16])
        cycles = (peak + np.linspace(-1, 1, 21)) / 16
        waves = np.exp(2j * np.pi * np.outer(cycles, thin(values - low, 2000) / span))
        spacing = span / float(cycles[np.abs(waves.sum(axis=1)).argmax()])
        spacing = spacing if spacing > 0.9 * finest else otherwise
    phase = np.angle(np.exp(2j * np.pi * (values - low) / spacing).sum())
    return spacing, float(low + spacing * phase / (2 * np.pi))


class CmpFold(NamedTuple):
    """Of each bin that the input or the output reaches."""

    before: Array
    after: Array


def cmp_fold(survey: Survey, targets: Targets) -> CmpFold | None:
    """None for a stack, and for a job too large to have tabulated its positions."""
    if survey.is_sampled or survey.sites.is_large or targets.count > 10 * MOST_SEARCHED:
        return None
    known = survey.sites.coordinates
    if not offsets_of(known).any():
        return None
    written = np.arange(targets.count)
    wanted = targets.points(written[~is_among(written, targets.omitted())]).coordinates
    noisy = survey.coordinates(survey.findings.noisy)
    bins = bins_of(survey.layout, wanted)
    x, y = bins.numbers(bins.midpoints(np.r_[known, noisy, wanted]))
    centres, which = distinct(x + 1j * y)
    parts = np.split(which, [len(known) + len(noisy)])
    return CmpFold(*(np.bincount(part, minlength=len(centres)) for part in parts))
