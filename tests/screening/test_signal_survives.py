"""Strong signal is not noise: `denoise` returns it bit for bit, whatever the method."""

import numpy as np
import pytest

import seisrecon

SHOTS, CHANNELS, TIMES = 8, 28, 0.004 * np.arange(200)
SOURCES = 50.0 * np.arange(SHOTS)[:, None]
RECEIVERS = 25.0 * np.arange(CHANNELS)
OFFSETS, MIDPOINTS = np.abs(RECEIVERS - SOURCES), (RECEIVERS + SOURCES) / 2


def event(delays, strengths=1.0, hertz=25):
    squared = (np.pi * hertz * (TIMES - delays[..., None])) ** 2
    return (1 - 2 * squared) * np.exp(-squared) * np.asarray(strengths)[..., None]


def reflection(seconds, strengths=1.0):
    return event(np.hypot(seconds, OFFSETS / 2200), strengths)


SIGNALS = {
    "bright spot": reflection(0.45, 1 + 9 * (np.abs(MIDPOINTS - 330) < 30)),
    "direct arrival": event(0.04 + OFFSETS / 1500, 1500 / (OFFSETS + 10), 40),
    "AVO that changes sign and rises": reflection(0.45, 4 - 20 * (OFFSETS / 500) ** 2),
    "ground roll": event(0.06 + OFFSETS / 450, 30 / np.sqrt(1 + OFFSETS / 25), 9),
}


@pytest.mark.parametrize("method", ["curvelet", "hankel", "lowrank", "kriging"])
@pytest.mark.parametrize("name", SIGNALS)
def test_strong_signal_comes_back_as_recorded(name, method):
    rng = np.random.default_rng(0)
    line = SIGNALS[name] + reflection(0.25) - reflection(0.65, 0.7)
    line += 0.02 * rng.standard_normal(line.shape)
    line = np.float32(line * np.exp(0.6 * rng.standard_normal((SHOTS, 1, 1))))  # unequal shots
    found = seisrecon.denoise(
        line,
        axes="sx,rx,t",
        spacing={"sx": 50, "rx": 25},
        dt=0.004,
        method=method,
        tune=False,
        blind=False,
        jobs=1,
    )
    assert np.argwhere((found.data != line).any(axis=-1)).tolist() == []
