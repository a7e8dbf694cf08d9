"""Flatten the moveout of a line where the ground under it is faster or slower than its average.

A wave that runs along the surface gathers phase station by station, in either direction. The
recorded shots show how much, from each receiver to the next. Taking out the departures from the
mean makes traces of one offset alike from shot to shot.
"""

import numpy as np

from seisrecon.methods.lowrank.lattice import Direction, at_same_offsets
from seisrecon.traces import Array

STRENGTHS = np.linspace(0, 1, 5)


def alignment(filled: Array, recorded: Array, line: Direction) -> Array:
    """Unit factors for the (shots, channels) of a line, learned from those `recorded`."""
    offsets = line.offsets[line.points] / line.step
    sources = np.arange(line.ensembles) * line.ensemble_step / line.step
    receivers = sources[:, None] + offsets
    stations = np.rint(receivers - receivers.min()).astype(int)
    shots = np.flatnonzero(recorded)
    steps = filled[shots, 1:] * filled[shots, :-1].conj()
    ahead, behind = offsets[shots, :-1] > 0.25, offsets[shots, 1:] < -0.25
    outward = np.zeros(stations.max(), complex)
    np.add.at(
        outward,
        stations[shots, :-1].clip(max=len(outward) - 1),
        steps * ahead + steps.conj() * behind,
    )
    gathered = np.concatenate([[0], np.cumsum(np.angle(outward * outward.sum().conj()))])
    places = receivers.min() + np.arange(len(gathered))
    phase = np.sign(offsets) * (gathered[stations] - np.interp(sources, places, gathered)[:, None])
    return np.exp(-1j * _strength(filled, shots, line, phase) * phase).astype(np.complex64)


def _strength(filled: Array, shots: Array, line: Direction, phase: Array) -> float:
    """How much of the phase to take out, for neighbouring recorded shots to agree best."""
    here, there, inside = at_same_offsets(line, shots)
    products = (filled[there] * filled[here].conj())[inside]
    turns = (phase[there] - phase[here])[inside].astype(np.float32)
    agreement = [np.sum(products * np.exp(-1j * np.float32(s) * turns)).real for s in STRENGTHS]
    return float(STRENGTHS[np.argmax(agreement)])
