"""One pass over the survey before solving: what is live, what is noise, and the spectrum."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft

from seisrecon.errors import InputError
from seisrecon.geometry.planar import used
from seisrecon.geometry.points import cells_of
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.execute.streaming import blocks, in_order
from seisrecon.pipeline.intake import no_live_traces
from seisrecon.pipeline.survey import Survey
from seisrecon.screening import noisy_traces, screen_gathers
from seisrecon.settings.repairing import RepairOptions
from seisrecon.traces import Array

SPECTRUM_VALUES = 4_000_000  # the spectrum is taken on a sample of about this many
SAMPLED_ENSEMBLES = 12


@dataclass(frozen=True)
class Examination:
    ensembles: Array  # those with live traces
    live: Array  # (ensembles, channels)
    noisy: Array  # like live: the Reason of each suspect, or 0
    spikes: dict[str, Array]  # spike_cells (sorted), spike_samples, and spike_values to put there
    power: Array  # the mean spectrum of good traces
    balanced_power: Array  # the same with each trace at unit energy


class _Screened(NamedTuple):
    ensembles: Array
    cells: Array
    samples: Array
    values: Array
    features: Array
    sampled_cells: Array
    powers: Array


def candidate_gathers(survey: Survey) -> Array:
    """Those that may have live traces."""
    if (index := survey.in_gathers.index) is not None:
        return used(index.cells // survey.placing.gathers.channels)
    stored = survey.reader.stored_ensembles()
    return np.arange(survey.grid.ensembles) if stored is None else np.asarray(stored)


def examine(
    survey: Survey, options: RepairOptions, resources: Resources, monitor: Monitor, *, screen: bool
) -> Examination:
    """Without `screen`, a few ensembles are screened for the spectrum's sake alone."""
    grid, sampling = survey.placing.gathers, survey.placing.sampling
    candidates = candidate_gathers(survey)
    stride = 1 if screen else max(1, len(candidates) // SAMPLED_ENSEMBLES)
    chosen = candidates[:0] if sampling.is_slice else candidates[::stride]
    share = SPECTRUM_VALUES / max(1, len(chosen) * grid.channels * sampling.count)

    def look(ensembles: Array) -> tuple[Array, list[_Screened]]:
        values, live = survey.in_gathers.read_units(ensembles)
        values = values.reshape(len(ensembles), *grid.channel_shape, -1)
        live = live.reshape(values.shape[:-1])
        is_asked = np.isin(ensembles, chosen) & live.reshape(len(live), -1).any(axis=1)
        if not is_asked.any():
            return live, []
        rows = slice(None) if is_asked.all() else is_asked
        return live, [_screen(ensembles[rows], values[rows], live[rows], share, options)]

    live, findings, done = np.empty((len(candidates), grid.channels), bool), [], 0
    length, threads = resources.streaming(survey.in_gathers.unit_bytes, live.nbytes)
    length = min(length, len(candidates) // (4 * threads) + 1)
    with monitor.stage("screen", len(candidates)) as advance:
        for alive, found in in_order(look, blocks(candidates, length), threads):
            live[done : done + len(alive)] = alive.reshape(len(alive), -1)
            findings += found
            done += len(alive)
            advance(len(alive))
        occupied = live.any(axis=1)
        if not occupied.any():
            raise InputError(no_live_traces(survey.reader))
        ensembles, live = candidates[occupied], live if occupied.all() else live[occupied]
        if len(chosen) and not findings:  # the sample fell on empty ensembles
            chosen = ensembles[:SAMPLED_ENSEMBLES]
            findings = look(chosen)[1]
        return _conclude(survey, ensembles, live, findings, options, keep=screen)


def _screen(
    ensembles: Array, values: Array, live: Array, share: float, options: RepairOptions
) -> _Screened:
    found, cells = screen_gathers(values, live, options), cells_of(ensembles, live[0].size)
    repaired = found.repaired.reshape(live.size, -1)
    rows, samples = np.divmod(np.flatnonzero(found.bad), repaired.shape[1])
    is_sampled = live.reshape(len(live), -1).copy()
    for ensemble, own in zip(ensembles.tolist(), is_sampled, strict=True):
        draws = np.random.default_rng(ensemble).random(np.count_nonzero(own))
        own[own.copy()] = draws <= max(share, draws.min())
    sampled = np.flatnonzero(is_sampled)
    powers = np.abs(scipy.fft.rfft(repaired[sampled].astype(float))) ** 2
    spikes = cells[rows], samples.astype(np.int32), repaired[rows, samples]
    features = found.features.reshape(live.size, -1)
    return _Screened(ensembles, *spikes, features, cells[sampled], powers)


def _conclude(
    survey: Survey,
    ensembles: Array,
    live: Array,
    findings: list[_Screened],
    options: RepairOptions,
    *,
    keep: bool,
) -> Examination:
    grid, noisy = survey.placing.gathers, np.zeros(live.shape, np.uint8)
    kinds = {"spike_cells": "i8", "spike_samples": "i4", "spike_values": "f4"}
    spikes = {name: np.zeros(0, kind) for name, kind in kinds.items()}
    if not findings:
        return Examination(ensembles, live, noisy, spikes, np.ones(1), np.ones(1))
    whole = _Screened(*map(np.concatenate, zip(*findings, strict=True)))
    screened = whole.ensembles
    rows = np.searchsorted(ensembles, screened)
    features = whole.features.reshape(len(rows), grid.channels, -1)
    positions = None
    if survey.tables.gather_cells is not None:
        cells = cells_of(screened, grid.channels)[live[rows].ravel()]
        positions = survey.coordinates(survey.in_gathers.first_traces(cells))
    noisy[rows] = noisy_traces(grid, screened, live[rows], features, options, positions)

    def is_good(cells: Array) -> Array:
        ensemble, channel = np.divmod(cells, grid.channels)
        return np.asarray(noisy[np.searchsorted(ensembles, ensemble), channel] == 0)

    powers = whole.powers[is_good(whole.sampled_cells) & whole.powers.any(axis=1)]
    powers = powers if len(powers) else np.ones_like(whole.powers[:1])
    balanced = (powers / powers.sum(axis=1, keepdims=True)).mean(axis=0)
    if keep:
        good = is_good(whole.cells)
        spikes = {name: column[good] for name, column in zip(spikes, whole[1:4], strict=True)}
    return Examination(ensembles, live, noisy * keep, spikes, powers.mean(axis=0), balanced)
