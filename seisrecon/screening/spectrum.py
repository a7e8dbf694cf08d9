"""Read the noise level and the signal's band from a mean power spectrum over rfft bins."""

import numpy as np

from seisrecon.traces import Array

# Where white noise shows, as fractions of the Nyquist frequency: at the top of the spectrum, or
# under the corner of an anti-alias filter.
PLATEAUS = ((0.7, 1.0), (0.55, 0.8))
FLAT = 1.5  # the largest ratio between the thirds of a plateau
LOW_CUT = 0.25  # of the frequencies below a plateau, the most that a filter may have weakened
LEAST_NOISE = 1e-3  # of the energy
LEFT_OUT = 1e-5  # of the signal's energy
LEAK_LEFT_OUT = 3e-4  # of the energy, where all that is left out is a faint floor or leakage
NOISY_LEFT_OUT = 3e-3  # at most, of the signal in noisy data
BURIED = 10.0  # a spectrum whose peak is under so many times its floor
ABOVE_NOISE = 0.1  # signal power that is worth solving for, as a fraction of the noise power


def noise_floor(power: Array) -> float:
    """The power of white noise in each bin; 0 if it holds under a thousandth of the energy.

    >>> noise_floor(np.r_[np.full(20, 9.0), np.full(80, 0.5)])
    0.5
    """
    level = _plateau(power)
    return level if level * len(power) > LEAST_NOISE * np.sum(power) else 0.0


def choose_band(power: Array) -> tuple[int, int]:
    """The first and last bin worth solving.

    >>> choose_band(np.r_[np.zeros(5), np.ones(20), np.zeros(75)])
    (5, 24)
    """
    power = np.asarray(power, np.float64)
    if not power.any():
        return 0, len(power) - 1
    first, last = _holding(power, LEFT_OUT)
    smooth = _smooth(power)
    if floor := noise_floor(power):
        top = slice(*(int(edge * len(power)) for edge in PLATEAUS[1]))
        scatter = 1.48 * np.median(np.abs(power[top] - smooth[top])) / np.sqrt(_width(power))
        above = np.flatnonzero(smooth > floor + max(ABOVE_NOISE * floor, 4 * scatter))
        if len(above):
            signal = np.zeros_like(power)
            signal[above] = np.maximum(power[above] - floor, 0)
            # Signal far weaker than the noise that comes with it would not be recovered.
            left_out = min(floor * len(power) / power.sum(), NOISY_LEFT_OUT)
            first, last = _holding(signal, left_out) if signal.any() else (first, last)
            if smooth.max() < BURIED * floor:
                # The signal goes on under the noise, where many traces together still show it.
                margin = (last - first) // 4
                first, last = max(first - margin, 0), min(last + margin, len(power) - 1)
    elif level := _plateau(power):
        # A record that stops mid-event leaks like a step: as 1 / sin²(πf), f in cycles a sample.
        angles = np.linspace(0, np.pi / 2, len(power))
        above = np.flatnonzero(smooth * np.sin(angles) ** 2 > 2 * level)
        last = min(last, max(above.max(initial=0), _holding(power, 2 * LEAK_LEFT_OUT)[1]))
    return int(min(first, last)), int(last)


def _holding(power: Array, left_out: float) -> tuple[int, int]:
    """The band that leaves out at most half this fraction of the energy on either side."""
    limit = left_out / 2 * power.sum()
    below, above = (
        int(np.searchsorted(np.cumsum(p), limit, "right")) for p in (power, power[::-1])
    )
    return below, len(power) - 1 - above


def _plateau(power: Array) -> float:
    """The level of a flat stretch at high frequencies that could be white noise, or 0."""
    for low, high in PLATEAUS:
        part = power[int(low * len(power)) : int(high * len(power))]
        if len(part) >= 6:
            thirds = [np.median(third) for third in np.array_split(part, 3)]
            level, below = float(np.median(part)), power[: int(low * len(power))]
            # Noise would fill the lower frequencies too, but for the few under a low cut.
            if max(thirds) <= FLAT * min(thirds) and level <= FLAT * np.quantile(below, LOW_CUT):
                return level
    return 0.0


def _width(power: Array) -> int:
    return len(power) // 40 | 1


def _smooth(power: Array) -> Array:
    width = _width(power)
    return np.convolve(np.pad(power, width // 2, "reflect"), np.ones(width) / width, "valid")
