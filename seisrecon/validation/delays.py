"""Whether time shifts at the stations explain what sets neighbouring traces apart."""

import numpy as np
import scipy.fft

from seisrecon.geometry.planar import distinct
from seisrecon.survey.neighbours import OFFSET_WEIGHTS, left_out
from seisrecon.traces import Array, Traces

EXPLAINS = 3.0  # dB that delays fitted to the traces themselves must gain
ROUNDS = 4
FEWEST_FOLD = 4  # traces for each delay, under which delays could fit anything


def station_delays(data: Traces) -> float | None:
    """The rms in seconds of surface-consistent delays, if such delays explain the misfit."""
    stations = [distinct(data.positions[:, i : i + 2] @ [1, 1j])[1] for i in (0, 2)]
    stations = [s for s in stations if 2 < s.max() + 1 <= len(s) / FEWEST_FOLD]
    if not stations or data.sampling.dt is None:
        return None
    weight = min(OFFSET_WEIGHTS, key=lambda weight: left_out(data, 0.0, weight)[0])
    seconds, misfits = np.zeros(len(data.values)), []
    for turn in range(ROUNDS * len(stations) + 1):
        error, values, predicted = left_out(data, seconds, weight)
        misfits.append(error)
        which = stations[turn % len(stations)]
        # Half a step, since a trace's neighbours move toward it at the same time.
        seconds = seconds + 0.5 * data.sampling.dt * _lags(values, predicted, which)[which]
    return float(np.std(seconds)) if misfits[-1] < misfits[0] - EXPLAINS else None


def _lags(values: Array, predicted: Array, which: Array) -> Array:
    """The samples by which each station's traces follow their predictions."""
    length = 2 * values.shape[1]
    products = scipy.fft.rfft(values, length) * scipy.fft.rfft(predicted, length).conj()
    stacks = np.zeros((which.max() + 1, products.shape[1]), complex)
    np.add.at(stacks, which, products)
    finer = 4 * length
    peaks = scipy.fft.irfft(stacks, finer).argmax(axis=1)
    return np.asarray(((peaks + finer // 2) % finer - finer // 2) / 4)
