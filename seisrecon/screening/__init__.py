"""Trace editing: find erratic noise, keep it out of the solve, and repair it afterwards.

Before the solve   `gather` finds the `spikes` and `bursts` of each gather, and measures the
                   traces' `features`. From those, `noisy` picks the bad traces of the whole survey.
In the solve       `residuals` rejects the samples that a window's model misses by far.
After the solve    `repairs` compares each suspect with the model, and readmits it or repairs it:
                   by a gain, by subtracting `tones`, or by a filter in `time_frequency`.

Every test compares a value with its `neighbours`, and passes its threshold through the `policy`.
"""

from seisrecon.screening.gather import GatherScreening, screen_gather, screen_gathers
from seisrecon.screening.noisy import is_most_of, noisy_traces, spared_traces
from seisrecon.screening.reasons import Reason
from seisrecon.screening.spectrum import choose_band, noise_floor

__all__ = [
    "GatherScreening",
    "Reason",
    "choose_band",
    "is_most_of",
    "noise_floor",
    "noisy_traces",
    "screen_gather",
    "screen_gathers",
    "spared_traces",
]
