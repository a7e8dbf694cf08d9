"""The time axis and the band that a job can be solved on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.screening import choose_band
from seisrecon.settings.model import Settings
from seisrecon.traces import Array, Sampling

FEWEST_SAMPLES = 4
SLOWEST_EVENT = 1500  # m/s, to judge how far a trace may move
LARGEST_MOVE = 1 / 8  # of a wavelength


def check_sampling(source: str, sampling: Sampling, settings: Settings) -> None:
    if sampling.is_slice:
        varying = [
            n for n in ("rank", "sigma", "smooth") if isinstance(getattr(settings, n), Mapping)
        ]
        timely = [n for n in ("fmin", "fmax", "nmo") if getattr(settings, n) is not None]
        if varying + timely:
            raise InputError(
                f"{source} is one frequency slice, so --{(varying + timely)[0]} has no range of "
                "times or frequencies to act on; give one value or leave it out"
            )
    elif sampling.dt is None:
        raise InputError(f"{source} gives no sample interval; pass it in seconds, as --dt 0.004")
    elif sampling.count < FEWEST_SAMPLES:
        raise InputError(
            f"{source} has {sampling.count} samples a trace and at least {FEWEST_SAMPLES} are "
            "needed; check it with 'seisrecon inspect', or store a frequency slice as complex"
        )


def choose_bins(
    source: str, sampling: Sampling, spectra: Sequence[Array], settings: Settings
) -> tuple[int, int]:
    if sampling.dt is None or sampling.is_slice:
        return 0, 0
    # Weak and strong traces may differ in spectrum, and both matter.
    firsts, lasts = zip(*map(choose_band, spectra), strict=True)
    first, last, top = min(firsts), max(lasts), sampling.count // 2
    step = 1 / (sampling.count * sampling.dt)
    if settings.fmin is not None:
        first = int(np.ceil(settings.fmin / step - 1e-9))
        last = last if last >= first else top
    if settings.fmax is not None:
        last = int(min(settings.fmax / step + 1e-9, top))
        first = first if first <= last or settings.fmin is not None else 0
    if first > last:
        raise InputError(
            f"{source}: no frequency lies between --fmin and --fmax; its traces have one every "
            f"{step:.4g} Hz up to {top * step:.4g} Hz"
        )
    return int(first), int(last)


def far_moves(geometry: Mapping[str, Any], sampling: Sampling, power: Array) -> list[str]:
    moved = geometry.get("moved_metres", {}).get("rms", 0)
    if not moved or sampling.dt is None:
        return []
    hertz = np.searchsorted(np.cumsum(power), 0.95 * power.sum()) / (sampling.count * sampling.dt)
    if moved * hertz <= LARGEST_MOVE * SLOWEST_EVENT:
        return []
    return [
        f"Traces moved {moved:.3g} m (rms) to reach their bins, over an eighth of a wavelength at "
        f"{hertz:.0f} Hz and {SLOWEST_EVENT} m/s, so steep events will blur above about "
        f"{LARGEST_MOVE * SLOWEST_EVENT / moved:.0f} Hz. "
        "--method kriging takes them where they lie."
    ]
