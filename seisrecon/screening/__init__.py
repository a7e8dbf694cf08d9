"""Find erratic noise in time, before any method runs: spikes, bursts and noisy traces."""

from seisrecon.screening.gather import GatherScreening, screen_gather, screen_gathers
from seisrecon.screening.noisy import is_most_of, noisy_traces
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
]
