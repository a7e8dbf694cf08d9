"""What the QC page shows. None of it grows with the survey."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from seisrecon.geometry.map_frame import MapFrame
from seisrecon.report.page.raster import Raster
from seisrecon.traces import Array, Sampling


def panel_titles(*, denoise: bool) -> tuple[str, ...]:
    return ("Input", "Output", "Removed (input − output)") if denoise else ("Before", "After")


class Panel(NamedTuple):
    title: str
    values: Array  # (traces, samples), gained
    places: Array | None = None  # in columns of the section; by default each trace has its own


@dataclass(frozen=True)
class Section:
    """Panels on one scale, which the second sets."""

    title: str
    panels: list[Panel]
    axis: str  # what `labels` are
    labels: Array  # of each column
    runs: dict[int, str] = field(default_factory=dict)  # the first column of each gather in it
    marks: dict[str, Array] = field(default_factory=dict)  # the columns that are new, or repaired
    step: float = 0.0  # metres between columns, where they are evenly spaced
    caption: str = ""


@dataclass(frozen=True)
class Footprint:
    """Some traces' positions, as complex metres along and across the survey."""

    midpoints: Array
    offsets: Array
    places: Array  # on the chart
    weight: float = 1.0  # the traces that each stands for


@dataclass(frozen=True)
class Coverage:
    """The chart of an area is its map. That of a line has offset against a place along it."""

    frame: MapFrame | None  # None where the axes of a grid are all that is known
    is_line: bool
    bins: Raster
    folds: list[Array]  # on `bins`, before and after
    is_fold_exact: bool  # or else estimated from the sample
    chart: Raster
    chart_axis: str
    before: Footprint
    after: Footprint
    is_new: Array  # of `after`
    decibels: Array | None  # estimated, of those new traces
    repairs: Footprint
    reasons: Array  # of `repairs`


class TimeSlice(NamedTuple):
    seconds: float
    is_whole: bool  # or else of a part of a large survey
    raster: Raster
    before: Array
    after: Array


class FrequencySlice(NamedTuple):
    before: Array
    after: Array
    axes: tuple[str, str]  # across and down


@dataclass
class Exhibits:
    sampling: Sampling
    unit: str  # of length
    coverage: Coverage
    gathers: list[Section] = field(default_factory=list)
    hidden: Section | None = None
    rejected: Section | None = None
    cmp_gather: Section | None = None
    stack: Section | None = None
    stack_ends: Array | None = None  # on the map
    time_slice: TimeSlice | None = None
    frequency_slice: FrequencySlice | None = None
    stations: Mapping[str, Array] | None = None  # columns kind, x and y, and a column for each term
    singular_values: Array = field(default_factory=lambda: np.zeros(0))  # of the model
