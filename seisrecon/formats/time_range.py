"""--tmin and --tmax: which samples they keep."""

import math
from dataclasses import replace
from pathlib import Path

from seisrecon.errors import InputError
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Sampling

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
