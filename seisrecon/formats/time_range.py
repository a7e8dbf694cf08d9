"""--tmin and --tmax: which samples they keep."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from seisrecon.errors import InputError
from seisrecon.formats.axes import ArrayOrder, Box
from seisrecon.formats.grid_reader import GridReader, Store
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array, Sampling

ON_SAMPLE = 1e-3  # of an interval: a time this near a sample is that sample's, despite rounding


def kept_times(
    path: Path, sampling: Sampling, options: ReadOptions, latest_delay: float | None = None
) -> Sampling | None:
    """The time axis that the options leave, or None if neither is given."""
    if options.tmin is None and options.tmax is None:
        return None
    if sampling.is_slice:
        raise InputError(f"{path}: a frequency slice has no times. Leave out --tmin and --tmax.")
    if not (dt := sampling.dt):
        raise InputError(f"{path}: --tmin and --tmax need the sample interval. Give --dt.")
    start = sampling.delay
    end = (start if latest_delay is None else latest_delay) + (sampling.count - 1) * dt
    low = start if options.tmin is None else min(max(options.tmin, start), end + dt)
    high = end if options.tmax is None else max(min(options.tmax, end), start - dt)
    first = math.ceil((low - start) / dt - ON_SAMPLE)
    count = math.floor((high - start) / dt + ON_SAMPLE) + 1 - first
    if count < 2:
        raise InputError(
            f"{path}: --tmin and --tmax leave {'one sample' if count == 1 else 'no samples'}. The "
            f"traces run from {start:g} to {end:g} s; give a range within that, in seconds."
        )
    return replace(sampling, count=count, delay=round(start + first * dt, 12))


class _LaterStore(Store):
    """An array from some sample on."""

    def __init__(self, store: Store, axis: int, first: int) -> None:
        self.store, self.axis, self.first = store, axis, first

    def __getattr__(self, name: str) -> Any:
        return getattr(self.store, name)

    def read(self, box: Box, out: Array) -> None:
        times = slice(box[self.axis].start + self.first, box[self.axis].stop + self.first)
        self.store.read((*box[: self.axis], times, *box[self.axis + 1 :]), out)


def cut_grid(reader: GridReader, options: ReadOptions) -> GridReader:
    """The reader, changed to give only the times asked for."""
    whole, axes = reader.sampling, reader.arrangement.axes
    try:
        kept = kept_times(reader.paths[0], whole, options)
    except InputError:
        reader.close()
        raise
    if kept and kept.dt:
        first = round((kept.delay - whole.delay) / kept.dt)
        reader._store = _LaterStore(reader._store, axes.index("t"), first)
        reader.sampling, reader.arrangement = kept, ArrayOrder.of(axes, reader.grid, kept.count)
    return reader
