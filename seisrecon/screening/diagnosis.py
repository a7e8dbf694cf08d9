"""From how a trace's levels exceed those expected: how much of it is noise, and of what kind.

`excess` is the log of each part's power and of the whole, over what is expected. `shares` is the
log of each part's share of the trace.
"""

import math

import numpy as np

from seisrecon.screening.envelopes import locate
from seisrecon.screening.features import BANDS, POWER, SUSTAINED, TONE
from seisrecon.screening.reasons import Reason
from seisrecon.screening.tones import LOWEST
from seisrecon.traces import Array

FAINT = math.log(0.01)  # a channel that records only its own noise
STEADY = math.log(0.15)  # the sustained share of the power, in a trace that is mostly noise
IN_ONE_TONE = 0.4  # of the noise; harmonics and leakage hold the rest of a hum
UNDER_SIGNAL = 0.25  # of the signal's power lies in the bands that swell is sought in
IN_LOW_BANDS = 0.7  # of the noise, if it is swell


def noise_share(excess: Array, shares: Array, limits: Array, excused: Array | float = 0) -> Array:
    """Of a trace's power, in parts that are too strong. Its station's gain has been `excused`."""
    is_faint = (shares[:, SUSTAINED] > STEADY) & (excess[:, POWER] < FAINT)
    least_gain = np.where(is_faint, excess[:, POWER], -excused)
    # Events that merely spread out also sustain a trace, but add no power.
    may_be_steady = is_faint | (excess[:, POWER] + excused > math.log(2))
    # Few traces have a part that is too strong even at the least gain, and only those need more.
    rows = np.unique(locate(excess[:, :POWER] - least_gain[:, None] > limits[:POWER])[0])
    part, total, own = excess[rows, :POWER], excess[rows, POWER, None], shares[rows]
    # The trace's own gain is read from the bands where its neighbours have their signal.
    gain = np.vecdot(_expected(part, own), np.minimum(part[:, BANDS], total))
    gain = np.where(is_faint[rows], least_gain[rows], np.maximum(gain, least_gain[rows]))
    odd = np.exp(own) * (part - gain[:, None] > limits[:POWER])
    odd[:, SUSTAINED] *= may_be_steady[rows]
    found = np.zeros(len(excess), odd.dtype)
    found[rows] = np.max([odd[:, BANDS].sum(axis=1), odd[:, TONE], odd[:, SUSTAINED]], axis=0)
    return found


def kinds_of_noise(excess: Array, shares: Array, cycles: Array) -> Array:
    """A Reason for each noisy trace, whose strongest tone has so many `cycles` in the record."""
    extra = np.exp(shares) * -np.expm1(-np.maximum(excess[:, :POWER], 0))
    noise = extra[:, BANDS].sum(axis=1)
    is_low = np.cumsum(_expected(excess, shares), axis=1) < UNDER_SIGNAL
    is_low[:, 0] = True
    is_swell = (extra[:, BANDS] * is_low).sum(axis=1) > IN_LOW_BANDS * noise
    is_tone = extra[:, TONE] > IN_ONE_TONE * noise
    return np.select(
        [excess[:, POWER] < FAINT, is_tone & (cycles < LOWEST), is_swell, is_tone],
        [Reason.NO_SIGNAL, Reason.BIAS_OR_DRIFT, Reason.SWELL, Reason.HUM],
        Reason.NOISY,
    )


def _expected(excess: Array, shares: Array) -> Array:
    """Each band's share of the power that the trace should have."""
    logs = shares[:, BANDS] - excess[:, BANDS]
    powers = np.exp(logs - logs.max(axis=1, keepdims=True))
    return powers / powers.sum(axis=1, keepdims=True)
