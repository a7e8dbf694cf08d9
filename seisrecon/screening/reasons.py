"""Why a trace was changed or filled."""

from enum import IntEnum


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
