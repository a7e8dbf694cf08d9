"""Whether time shifts at the stations explain what sets neighbouring traces apart."""

from dataclasses import replace

import numpy as np
import scipy.fft

from seisrecon.geometry.planar import distinct
from seisrecon.geometry.shifts import delayed
from seisrecon.methods.plain import OFFSET_WEIGHTS, PlainModel
from seisrecon.traces import Array, Traces

WORTH_IT = 0.5  # dB that taking out the headers' statics must gain
EXPLAINS = 3.0  # dB that delays fitted to the traces themselves must gain
ROUNDS = 4
FEWEST_FOLD = 4  # traces for each delay, under which delays could fit anything


def misfit(data: Traces, seconds: Array | float = 0.0) -> float:
    """In dB, how badly neighbours predict each trace, once each is this much earlier."""
    return min(_left_out(data, seconds, weight)[0] for weight in OFFSET_WEIGHTS)


def best_sign(data: Traces, statics: Array, *, may_decline: bool) -> int:
    """1 if traces are late by their statics, -1 if early, 0 if taking them out gains nothing."""
    misfits = {sign: misfit(data, sign * statics) for sign in (1, -1)}
    if may_decline:
        misfits[0] = misfit(data) - WORTH_IT
    return min(misfits, key=misfits.__getitem__)


def station_delays(data: Traces) -> float | None:
    """The rms in seconds of surface-consistent delays, if such delays explain the misfit."""
    stations = [distinct(data.positions[:, i : i + 2] @ [1, 1j])[1] for i in (0, 2)]
    stations = [s for s in stations if 2 < s.max() + 1 <= len(s) / FEWEST_FOLD]
    if not stations or data.sampling.dt is None:
        return None
    weight = min(OFFSET_WEIGHTS, key=lambda weight: _left_out(data, 0.0, weight)[0])
    seconds, misfits = np.zeros(len(data.values)), []
    for turn in range(ROUNDS * len(stations) + 1):
        error, values, predicted = _left_out(data, seconds, weight)
        misfits.append(error)
        which = stations[turn % len(stations)]
        # Half a step, since a trace's neighbours move toward it at the same time.
        seconds = seconds + 0.5 * data.sampling.dt * _lags(values, predicted, which)[which]
    return float(np.std(seconds)) if misfits[-1] < misfits[0] - EXPLAINS else None


def _left_out(data: Traces, seconds: Array | float, weight: float) -> tuple[float, Array, Array]:
    samples = np.broadcast_to(seconds, len(data.values)) / (data.sampling.dt or 1)
    values = delayed(data.values, -samples, data.sampling.count)
    values /= np.linalg.norm(values.astype(float), axis=1, keepdims=True).clip(1e-37).astype("f4")
    predicted = PlainModel(replace(data, values=values), weight).predict(data.positions, 1).values
    return float(10 * np.log10(np.square(values - predicted).sum() + 1e-30)), values, predicted


def _lags(values: Array, predicted: Array, which: Array) -> Array:
    """The samples by which each station's traces follow their predictions."""
    length = 2 * values.shape[1]
    products = scipy.fft.rfft(values, length) * scipy.fft.rfft(predicted, length).conj()
    stacks = np.zeros((which.max() + 1, products.shape[1]), complex)
    np.add.at(stacks, which, products)
    finer = 4 * length
    peaks = scipy.fft.irfft(stacks, finer).argmax(axis=1)
    return np.asarray(((peaks + finer // 2) % finer - finer // 2) / 4)
