"""Why a trace was changed or filled, and which of those reasons the options allow."""

from enum import IntEnum

import numpy as np

from seisrecon.settings.repairing import RepairOptions
from seisrecon.traces import Array


class Reason(IntEnum):
    """Reports give the name in lower case, with spaces. Work folders store the number."""

    NONE = 0
    FILLED = 1
    KILLED = 2
    MERGED = 3
    WITHIN_BALL = 4
    REPLACED_BY_MODEL = 5
    SPIKES = 6
    NOISY = 7
    BURST = 8
    BIAS_OR_DRIFT = 9
    SWELL = 10
    HUM = 11
    REVERSED = 12
    WRONG_GAIN = 13
    PARTLY_NOISY = 14
    NO_SIGNAL = 15


NARROW_BANDS = (Reason.BIAS_OR_DRIFT, Reason.SWELL, Reason.HUM)
WHOLLY_REPLACED = (Reason.NOISY, Reason.NO_SIGNAL)


def is_sought(reasons: Array | int, options: RepairOptions) -> Array:
    """Whether the switch for each reason is on.

    >>> is_sought(np.array([Reason.HUM, Reason.NOISY]), RepairOptions(find_narrow_bands=False))
    array([False,  True])
    """
    table = np.ones(len(Reason), bool)
    table[Reason.SPIKES] = options.find_spikes
    table[Reason.BURST] = options.find_bursts
    table[list(NARROW_BANDS)] = options.find_narrow_bands
    table[Reason.REVERSED] = options.find_reversed
    table[Reason.WRONG_GAIN] = options.find_gains
    table[[*WHOLLY_REPLACED, Reason.PARTLY_NOISY]] = options.find_noisy_traces
    return np.asarray(table[reasons])
