"""Samples in the other byte order than their headers, as a script that swaps only one leaves."""

import numpy as np

from seisrecon.formats.segy.samples import SampleFormat
from seisrecon.traces import Array

# Reversed bytes scatter a float's exponent over its whole range, or leave it none.
USUAL_PEAKS = (1e-25, 1e25)
# The mean step between samples over their mean deviation: 4/3 or more in white noise.
WHITE, SMOOTH = 1.1, 0.7
FEWEST_SAMPLES = 16  # fewer can look like anything


def reads_better_reversed(raw: Array, form: SampleFormat, order: str) -> bool:
    """Whether these rows of bytes are noise in this order and seismic traces in the other."""
    stated, other = both = np.empty((2, len(raw), raw.shape[1] // form.size), np.float32)
    form.decode(form.view(raw, order), stated)
    form.decode(form.view(raw, "<>".replace(order, "")), other)
    both = both[:, (both != both[..., :1]).any(axis=(0, 2))]
    if form.size == 1 or both.shape[2] < FEWEST_SAMPLES or not (both[1] < 0).any():
        return False
    if "int" in form.name:
        both = both.astype(float)
        sizes = np.abs(both - both.mean(axis=2, keepdims=True)).mean(axis=(1, 2))
        steps = np.abs(np.diff(both)).mean(axis=(1, 2))
        # Data stored in the high bytes is smooth too, so size alone does not tell.
        is_noise, is_smooth = steps[0] > WHITE * sizes[0], steps[1] < SMOOTH * sizes[1]
        return bool(is_noise and is_smooth and sizes[1] < sizes[0])
    peaks = np.abs(both).max(axis=2)
    usual = ((peaks > USUAL_PEAKS[0]) & (peaks < USUAL_PEAKS[1])).mean(axis=1)
    return bool(usual[0] < 0.25 and usual[1] > 0.75)
